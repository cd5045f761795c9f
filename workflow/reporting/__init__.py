"""Tables, figures and the HTML report, made from a run's scores alone."""
