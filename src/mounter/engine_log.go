package mounter

import (
	"bufio"
	"encoding/json"
	"io"
	"log/slog"
	"os"
)

// Longer lines are passed on in pieces.
const maxLogLineBytes = 16 << 10

// relayLog copies an engine's output to the mounter's log, as JSON lines that name the pod.
func relayLog(output io.ReadCloser, podUID string) {
	defer output.Close()
	lines := bufio.NewReaderSize(output, maxLogLineBytes)
	for {
		line, _, err := lines.ReadLine()
		if err != nil {
			return
		}
		var record map[string]json.RawMessage
		if json.Unmarshal(line, &record) != nil || record == nil {
			// Such as the lines of a panic.
			slog.Warn(string(line), "podUid", podUID, "process", "engine")
			continue
		}
		record["podUid"], _ = json.Marshal(podUID)
		record["process"] = json.RawMessage(`"engine"`)
		// There is nowhere to report a log that cannot be written.
		_ = json.NewEncoder(os.Stderr).Encode(record)
	}
}
