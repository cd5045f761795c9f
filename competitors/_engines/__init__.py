"""The numerical code behind the methods."""
