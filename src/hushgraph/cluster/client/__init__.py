"""An owner's or an analyst's end of the three servers."""
