//! Hospital exports in, solids out.
