"""Looking ahead: forecasts, and the rolling plan that says what each store's content is worth."""
