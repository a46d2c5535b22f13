"""Many runs of one scenario: which, who runs each, and what they show together."""
