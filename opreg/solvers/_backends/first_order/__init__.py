"""The paper's baselines, which iterate until the certificate holds."""
