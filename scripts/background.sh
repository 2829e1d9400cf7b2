# shellcheck shell=bash
# Runs long builds on the processor time that the suite's other steps leave idle. scripts/test sources this.

BACKGROUND_LOGS=$TARGET/logs
# The ids of the jobs that have not been waited for, each after a space.
BACKGROUND_JOBS=

# Takes a name for the log, then the command. The job's id is then in $!.
start_in_background() {
  local log=$BACKGROUND_LOGS/$1.log
  shift
  mkdir -p "$BACKGROUND_LOGS"
  # Job control gives it a process group, so that its compilers can be ended with it.
  set -m
  nice -n 19 "$@" </dev/null >"$log" 2>&1 &
  BACKGROUND_JOBS+=" $!"
  set +m
}

# Takes the job's name and id. If the job failed, so does the suite, with the job's log.
wait_for_background() {
  local name=$1 job=$2 status=0 other left=
  wait "$job" || status=$?
  for other in $BACKGROUND_JOBS; do
    [ "$other" = "$job" ] || left+=" $other"
  done
  BACKGROUND_JOBS=$left
  if [ $status != 0 ]; then
    cat "$BACKGROUND_LOGS/$name.log" >&2
    fail "The build of $name failed."
  fi
}

stop_background_jobs() {
  local job
  for job in $BACKGROUND_JOBS; do
    kill -- "-$job" 2>/dev/null || true
  done
}
