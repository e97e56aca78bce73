package link

import (
	"encoding/binary"
	"testing"
)

// An engine parses what pods and stores send, so the mounter must survive whatever comes from one.
func FuzzTheMounterReadsAnythingFromAnEngine(f *testing.F) {
	for _, body := range []string{
		`{"bytes":1}`, `{"bytes":-1}`, `{"bytes":9223372036854775807}`, `{"finished":1}`, `{"usage":{"read":-1}}`, `null`, `[`,
	} {
		f.Add(append(binary.BigEndian.AppendUint32(nil, uint32(len(body))), body...))
	}
	f.Add([]byte{0xff, 0xff, 0xff, 0xff})
	f.Fuzz(func(t *testing.T, sent []byte) {
		receiving := func() *Conn {
			conn, theirs, err := Pair()
			if err != nil {
				t.Fatal(err)
			}
			engine, err := Open(theirs)
			if err != nil {
				t.Fatal(err)
			}
			t.Cleanup(func() { conn.Close(); engine.Close() })
			go func() {
				_, _ = engine.socket.Write(sent[:min(len(sent), 1024)])
				_ = engine.socket.CloseWrite()
			}()
			return conn
		}
		for conn, reports := receiving(), 0; ; reports++ {
			if _, err := conn.ReceiveReport(); err != nil {
				break
			}
			if reports > len(sent) {
				t.Fatal("got more reports than bytes")
			}
		}
		Serve(receiving(), func(Question) Answer { return Answer{} })
		Serve(receiving(), func(request SpoolRequest) SpoolReply {
			if request.Bytes < 0 || request.Bytes > 1<<50 {
				t.Fatalf("passed on a request for %d bytes", request.Bytes)
			}
			return SpoolReply{}
		})
	})
}
