"""What an error from MLflow means for the user, and whether it will pass by itself."""

import re
from dataclasses import dataclass

from sweep.results.store_location import scrub
from sweep.runtime.errors import SweepError

OLDEST_SERVER = "3.0"


@dataclass(frozen=True)
class TrackingFault:
    text: str
    is_lasting: bool = False


_LASTING = {
    r"error code 401\b|UNAUTHENTICATED": (
        "it refused the login. Set MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD."
    ),
    r"error code 403\b.*Invalid Host": (
        "it does not answer to that name. Add the name to the server's SWEEP_HOSTS."
    ),
    r"error code 403\b|PERMISSION_DENIED": (
        "this user lacks a permission. Ask the server's admin for it, or choose another name for "
        "the experiment or the model."
    ),
    r"logged-models.*(error code 40[45]\b|ENDPOINT_NOT_FOUND)": (
        f"the server is too old to hold models. Upgrade it to MLflow {OLDEST_SERVER} or later."
    ),
    r"No module named '(boto3|botocore)": (
        "its artifacts are in S3, which needs boto3. Install sweep with the extra s3."
    ),
    r"No module named 'psycopg": (
        "PostgreSQL needs its driver. Install sweep with the extra server."
    ),
    r"Unable to locate credentials|InvalidAccessKeyId|SignatureDoesNotMatch"
    r"|AccessDenied": (
        "S3, which holds its artifacts, refused the login. Set AWS_ACCESS_KEY_ID and "
        "AWS_SECRET_ACCESS_KEY, and MLFLOW_S3_ENDPOINT_URL unless it is Amazon's."
    ),
    r"NoSuchBucket": (
        "the S3 bucket for its artifacts is not there. Make it, or check MLFLOW_S3_ENDPOINT_URL."
    ),
    r"disk image is malformed|file is not a database": (
        "its database is damaged. Restore it; or move it aside, which loses its registry, and "
        "delete the output folder's .recorded."
    ),
}
"""Advice for faults that last until the user acts, by a regular expression for MLflow's error."""
_PASSING = {
    r"Connection(Pool|Error| refused| aborted)|timeout": (
        "it does not answer. Check the address, and that the server is up."
    ),
    r"disk is full|No space left|disk I/O error": (
        "the disk is full, or cannot be written. Free some space."
    ),
}
"""Advice for faults that may pass on a retry, by a regular expression for MLflow's error."""


def explain(error: Exception, uri: str | None) -> TrackingFault:
    """Turn an exception from MLflow into advice, with no password in it."""
    first, _, rest = scrub(str(error) or type(error).__name__, uri).partition("\n")
    text = f"{first} {' '.join(rest.strip(' #').split())}" if first.endswith(":") else first
    if isinstance(error, SweepError):
        return TrackingFault(text, is_lasting=True)
    for sign, advice in (_LASTING | _PASSING).items():
        if re.search(sign, text):
            return TrackingFault(advice, is_lasting=sign in _LASTING)
    return TrackingFault(text[:300], isinstance(error, ImportError | PermissionError))
