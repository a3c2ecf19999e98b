/* This replaces a header that needs glibc's message catalogues. */
