// Command bench holds the parts of "npm run bench" that must cost little
// processor time. scripts/bench runs it; each subcommand prints lines of JSON.
//
//	bench serve CERT KEY SOCKET_OR_NOTHING
//	bench work  DIR|s3://BUCKET JOB_AS_JSON
//	bench idle  ENGINE DIR BUCKET JOBS_AS_JSON
package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
)

func main() {
	var err error
	switch args := os.Args[1:]; {
	case len(args) == 4 && args[0] == "serve":
		err = serve(args[1], args[2], args[3])
	case len(args) == 3 && args[0] == "work":
		err = work(args[1], args[2])
	case len(args) == 5 && args[0] == "idle":
		err = idle(args[1], args[2], args[3], args[4])
	default:
		err = errors.New("this program is a part of the benchmark: run npm run bench")
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func report(value any) error { return json.NewEncoder(os.Stdout).Encode(value) }
