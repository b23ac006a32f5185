//! The pipeline file, validated once into plain types.
