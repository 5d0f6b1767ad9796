"""One module for each command of `casper`. They only parse and print."""
