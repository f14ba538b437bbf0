"""One model for a whole table, its imputations, and their pooling. Chapter 12."""
