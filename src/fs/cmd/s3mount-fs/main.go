// Command s3mount-fs serves S3 prefixes as file systems.
package main

import (
	"errors"
	"fmt"
	"os"
	"runtime"
)

const usage = `s3mount-fs shows a prefix of an S3 bucket as a directory.

Usage:
  s3mount-fs mount s3://BUCKET/PREFIX DIR [options]   mount, and stay in the foreground
  s3mount-fs serve ...                                serve a pod's mounts; run by s3mount-mounter

See "s3mount-fs mount --help" for the options.
`

// maxProcs bounds the threads and caches that Go keeps for each processor, since a large node runs many engines.
const maxProcs = 8

// usageError is a mistake on the command line.
type usageError struct{ error }

func main() {
	if runtime.GOMAXPROCS(0) > maxProcs {
		runtime.GOMAXPROCS(maxProcs)
	}
	if len(os.Args) < 2 {
		fmt.Fprint(os.Stderr, usage)
		os.Exit(2)
	}
	var err error
	switch command, args := os.Args[1], os.Args[2:]; command {
	case "mount":
		err = mount(args)
	case "serve":
		err = serve(args)
	case "help", "-h", "--help":
		fmt.Print(usage)
	default:
		err = usageError{errors.New(`the first argument must be "mount" or "serve"`)}
	}
	if err == nil {
		return
	}
	fmt.Fprintln(os.Stderr, "s3mount-fs:", err)
	if _, ok := err.(usageError); ok {
		fmt.Fprintln(os.Stderr, `See "s3mount-fs mount --help".`)
		os.Exit(2)
	}
	os.Exit(1)
}
