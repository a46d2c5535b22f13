"""The five theses: what each published, what its equations give, and how dolfepi gets the same figures."""
