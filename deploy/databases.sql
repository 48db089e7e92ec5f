-- MLflow and Optuna each keep a table named alembic_version, so they cannot share a database.
CREATE DATABASE mlflow;
CREATE DATABASE optuna;
