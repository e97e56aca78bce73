export const TEST_IMAGE_NAME = 'localhost/s3mount-test'

/** Sleeps until it is told to stop. A bare `sleep` would ignore SIGTERM as process 1, and hold up every pod's deletion. */
export const SLEEP = ['bash', '-c', 'trap "exit 0" TERM INT; sleep infinity & wait']
