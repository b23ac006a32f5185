#!/usr/bin/env bash
#SBATCH --job-name=shotplan
#SBATCH --array=1-4
#SBATCH --cpus-per-task=2
#SBATCH --mem-per-cpu=1G
#SBATCH --time=04:00:00
#SBATCH --output=shotplan-%A-%a.log
#
# Plans one shard of a pipeline in each task of a Slurm array. Options of sbatch override those
# above, and whatever follows the pipeline goes to `shotplan run`:
#
#   job=$(sbatch --parsable --array=1-8 slurm-array.sh cohort.yaml --output results)
#   sbatch --dependency="afterany:${job%%;*}" --wrap "shotplan collect cohort.yaml --output results"
#
# `afterany` lets the cohort files be written even when a case has failed. After a time limit or
# a lost node, submit the whole array again: finished cases are skipped.
# Without a --jobs of your own, each task gets a thread for each of its CPUs.
# SHOTPLAN names the program if it is not on the PATH.
set -euo pipefail

pipeline=${1:?usage: sbatch slurm-array.sh PIPELINE [OPTION]...}
task=${SLURM_ARRAY_TASK_ID:?submit this script with sbatch, as an array}
first=$SLURM_ARRAY_TASK_MIN last=$SLURM_ARRAY_TASK_MAX count=$SLURM_ARRAY_TASK_COUNT
step=${SLURM_ARRAY_TASK_STEP:-1}

# A task is told nothing else about the others, so only in a range can it tell which shard is its own.
if ((step < 1 || (last - first) / step + 1 != count || (task - first) % step != 0)); then
  echo "error: the array must be one range, such as --array=1-$count, and not a list." \
    "Nothing was planned. Finished cases are skipped, so submit the whole range again" >&2
  exit 2
fi
shard=$(((task - first) / step + 1))

options=("${@:2}" --shard "$shard/$count")
has_jobs=false
for option in "${@:2}"; do
  case $option in --jobs | --jobs=*) has_jobs=true ;; esac
done
$has_jobs || options+=(--jobs "${SLURM_CPUS_PER_TASK:-1}")

# With exec, the SIGTERM that comes before a time limit reaches shotplan itself.
exec "${SHOTPLAN:-shotplan}" run "$pipeline" "${options[@]}"
