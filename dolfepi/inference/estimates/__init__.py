"""Parameters straight from data, with no model run: seasonality, fatality and diffusivity."""
