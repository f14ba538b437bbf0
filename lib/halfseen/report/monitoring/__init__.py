"""The monitoring report: every analyte at every site of one long file."""
