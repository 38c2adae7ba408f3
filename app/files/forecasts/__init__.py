"""Reading a forecast: demand by period, for one item or several."""
