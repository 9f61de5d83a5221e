"""The free text of a report: finding phrases in it, where it does not deny them."""
