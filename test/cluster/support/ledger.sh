# The part of ledger.ts that runs in the pod. Usage: ROLE ID MOUNT FIRST PAUSE LARGE_EVERY, where ROLE is a function below.
# Records go to the container's log, which outlasts an outage of kubelet or the API server, and the container itself.
role=$1 id=$2 mount=$3 first=$4 pause=$5 large_every=$6
dir=$mount/$id state=/dev/shm/$id
set -o pipefail
export LC_ALL=C
exec </dev/null >>/proc/1/fd/1 2>&1 9<> <(:)

# A record is: id, kind, the start and end of the call, details.
record() { echo "$id $1 $began $EPOCHREALTIME ${2//$'\n'/ }"; }
begin() { began=$EPOCHREALTIME; }
rest() { read -rt "$pause" -u 9 || true; }
running() { [ ! -e "$state.stop" ]; }

# Lines FROM to TO of file number N. No line occurs twice, in any file.
lines() { seq $((first + $1 * 1000000 + $2)) $((first + $1 * 1000000 + $3 - 1)); }

# dd and mv check every call, close included. A shell's redirection does not.
put() {
  case $(($1 % 3)) in
    0) lines "$1" 0 "$2" | dd of="$dir/$1" bs=1M status=none ;;
    1) lines "$1" 0 "$2" | dd of="$dir/$1" bs=1M status=none conv=fsync ;;
    2) lines "$1" 0 "$2" | dd of="$dir/$1.new" bs=1M status=none && mv "$dir/$1.new" "$dir/$1" ;;
  esac
}

get() {
  begin
  if said=$(sha256sum "$dir/$1" 2>&1); then record read "$1 ${said%% *}"; else record read-error "$said"; fi
}

writer() {
  local turn=1000 acknowledged=(0)
  while running; do
    turn=$((turn + 1)) count=$((1 + RANDOM % 2000))
    # More than one of the engine's parts.
    if ((large_every > 0 && turn % large_every == 0)); then count=600000; fi
    begin
    if said=$(put $turn $count 2>&1); then
      record written "$turn $count"
      acknowledged+=("$turn")
    else
      record write-error "$said"
    fi
    get "${acknowledged[RANDOM % ${#acknowledged[@]}]}"
    rest
  done
  record stopped writer
}

watcher() {
  while running; do
    begin
    if ! said=$(ls -A "$mount" 2>&1); then
      record list-error "$said"
    elif [[ $said != *"$id"* ]]; then
      record empty "$said"
    fi
    rest
  done
  record stopped watcher
}

# Keeps file number HELD open for writing, and file 0 for reading, until it is released.
holder() {
  begin
  mkfifo "$state.$HELD.pipe"
  # Only dd has the file open: a close by any other process would finish the upload.
  dd if="$state.$HELD.pipe" of="$dir/$HELD" bs=1M status=none 2>"$state.$HELD.error" &
  local dd=$!
  exec 3>"$state.$HELD.pipe" 4<"$dir/0"
  lines "$HELD" 0 500 >&3
  until grep -qs '^pos:.8000$' /proc/$dd/fdinfo/1 || [ -s "$state.$HELD.error" ]; do rest; done
  [ -s "$state.$HELD.error" ] || record holding "$HELD"
  while running && [ ! -e "$state.$HELD.release" ]; do rest; done

  begin
  lines "$HELD" 500 1000 >&3
  exec 3>&-
  local failure=''
  if wait $dd; then record written "$HELD 1000"; else failure=$(<"$state.$HELD.error") && record write-error "$failure"; fi
  if said=$(sha256sum <&4 2>&1); then record read "0 ${said%% *}"; else record read-error "$said"; fi
  record released "$HELD $failure"
}

"$role"
