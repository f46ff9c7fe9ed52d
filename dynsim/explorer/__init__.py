"""The live page. Only the files that lay it out, draw it and serve it need Panel."""
