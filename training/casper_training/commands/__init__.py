"""The commands that training adds to `casper`. They only parse and print."""
