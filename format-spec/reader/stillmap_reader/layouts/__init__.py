"""How entries lie in the sections: one module for each layout."""
