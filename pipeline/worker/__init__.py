"""What a Ray worker runs. It loads none of Optuna, MLflow and pandas."""
