"""The ICU studies, one file each, with the records and the analysis that they share."""
