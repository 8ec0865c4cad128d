"""One mode's normal form as a stochastic equation, over an operating parameter. See docs/method-ssm.md."""
