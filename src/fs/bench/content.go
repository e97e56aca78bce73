package main

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
)

const (
	// callSize is the size of each read and write.
	callSize = 1 << 20
	// period is prime, so that a misplaced block never holds the right bytes.
	period = 1_000_003
)

var noise = func() []byte {
	once := make([]byte, period)
	rand.NewChaCha8([32]byte{}).Read(once)
	return bytes.Repeat(once, callSize/period+2)
}()

// content is the endless, incompressible bytes of the file with that number.
type content int

// at returns up to callSize bytes.
func (c content) at(offset, length int64) []byte {
	return noise[(offset+int64(c)*7919)%period:][:min(length, callSize)]
}

func (c content) ReadAt(p []byte, offset int64) (int, error) {
	for n := 0; n < len(p); {
		n += copy(p[n:], c.at(offset+int64(n), callSize))
	}
	return len(p), nil
}

// check reads r to its end, and fails unless it held bytes start to end.
func (c content) check(r io.Reader, buffer []byte, start, end int64) error {
	for {
		n, err := r.Read(buffer)
		if !bytes.Equal(buffer[:n], c.at(start, int64(n))) {
			return fmt.Errorf("file %d has wrong bytes from %d on", c, start)
		}
		start += int64(n)
		if err == io.EOF && start != end {
			return fmt.Errorf("file %d ends at %d, not %d", c, start, end)
		} else if err == io.EOF {
			return nil
		} else if err != nil {
			return err
		}
	}
}
