"""What a fault of MLflow means, and whether it will pass by itself."""

import re
from dataclasses import dataclass

from sweep.results.store_location import scrub
from sweep.runtime.errors import SweepError

OLDEST_SERVER = "3.0"


@dataclass(frozen=True)
class TrackingFault:
    text: str
    is_lasting: bool = False


_KNOWN = {
    r"error code 401\b|UNAUTHENTICATED": TrackingFault(
        "it refused the login. Set MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD.", True
    ),
    r"error code 403\b.*Invalid Host": TrackingFault(
        "it does not answer to that name. Add the name to the server's SWEEP_HOSTS.", True
    ),
    r"error code 403\b|PERMISSION_DENIED": TrackingFault(
        "this user lacks a permission. Ask the server's admin for it, or choose another name for "
        "the experiment or the model.",
        True,
    ),
    r"logged-models.*(error code 40[45]\b|ENDPOINT_NOT_FOUND)": TrackingFault(
        f"the server is too old to hold models. Upgrade it to MLflow {OLDEST_SERVER} or later.",
        True,
    ),
    r"No module named '(boto3|botocore)": TrackingFault(
        "its artifacts are in S3, which needs boto3. Install sweep with the extra s3.", True
    ),
    r"No module named 'psycopg": TrackingFault(
        "PostgreSQL needs its driver. Install sweep with the extra server.", True
    ),
    r"Unable to locate credentials|InvalidAccessKeyId|SignatureDoesNotMatch"
    r"|AccessDenied": TrackingFault(
        "S3, which holds its artifacts, refused the login. Set AWS_ACCESS_KEY_ID and "
        "AWS_SECRET_ACCESS_KEY, and MLFLOW_S3_ENDPOINT_URL unless it is Amazon's.",
        True,
    ),
    r"NoSuchBucket": TrackingFault(
        "the S3 bucket for its artifacts is not there. Make it, or check MLFLOW_S3_ENDPOINT_URL.",
        True,
    ),
    r"disk image is malformed|file is not a database": TrackingFault(
        "its database is damaged. Restore it; or move it aside, which loses its registry, and "
        "delete the output folder's .recorded.",
        True,
    ),
    r"Connection(Pool|Error| refused| aborted)|timeout": TrackingFault(
        "it does not answer. Check the address, and that the server is up."
    ),
    r"disk is full|No space left|disk I/O error": TrackingFault(
        "the disk is full, or cannot be written. Free some space."
    ),
}


def explain(error: Exception, uri: str | None) -> TrackingFault:
    first, _, rest = scrub(str(error) or type(error).__name__, uri).partition("\n")
    text = f"{first} {' '.join(rest.strip(' #').split())}" if first.endswith(":") else first
    if isinstance(error, SweepError):
        return TrackingFault(text, is_lasting=True)
    known = (fault for sign, fault in _KNOWN.items() if re.search(sign, text))
    return next(known, TrackingFault(text[:300], isinstance(error, ImportError | PermissionError)))
