"""Day-ahead forecasts, the Kalman filter and ARMA."""
