package readahead

import (
	"context"
	"io"
	"sync"
	"sync/atomic"
)

// chunk is one ranged request and the blocks that it fills. Bytes can be read
// as soon as they arrive. The blocks go back to the pool when the download,
// the stream and every reply that points into them have let go.
type chunk struct {
	pool       *Pool
	start, end int64
	blocks     [][]byte
	cancel     context.CancelFunc
	holders    atomic.Int32

	mu      sync.Mutex
	filled  int64 // offset in the object
	err     error
	changed chan struct{} // made by a waiter, closed on progress
}

// startChunk downloads body, which cancel interrupts, into blocks.
func startChunk(pool *Pool, blocks [][]byte, start, end int64, body Body, cancel context.CancelFunc) *chunk {
	c := &chunk{pool: pool, start: start, end: end, blocks: blocks, cancel: cancel, filled: start}
	c.holders.Store(2)
	go c.download(body)
	return c
}

func (c *chunk) download(body Body) {
	defer c.release()
	defer c.cancel()
	defer body.Close()
	offset := c.start
	for _, block := range c.blocks {
		n, err := io.ReadFull(body, block[:min(blockSize, c.end-offset)])
		offset += int64(n)
		c.mu.Lock()
		c.filled, c.err = offset, err
		if c.changed != nil {
			close(c.changed)
			c.changed = nil
		}
		c.mu.Unlock()
		if err != nil {
			return
		}
	}
}

// await waits for the bytes before offset.
func (c *chunk) await(ctx context.Context, offset int64) error {
	for {
		c.mu.Lock()
		if filled, err := c.filled, c.err; filled >= offset {
			c.mu.Unlock()
			return nil
		} else if err != nil {
			c.mu.Unlock()
			return err
		}
		if c.changed == nil {
			c.changed = make(chan struct{})
		}
		changed := c.changed
		c.mu.Unlock()
		select {
		case <-changed:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (c *chunk) failed() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.err != nil
}

func (c *chunk) appendSlices(slices [][]byte, start, end int64) [][]byte {
	for at := start - c.start; at < end-c.start; {
		rest := c.blocks[at/blockSize][at%blockSize:]
		rest = rest[:min(int64(len(rest)), end-c.start-at)]
		slices = append(slices, rest)
		at += int64(len(rest))
	}
	return slices
}

func (c *chunk) release() {
	switch c.holders.Add(-1) {
	case 0:
		c.pool.give(c.blocks)
	case 1:
		// If the download is the last holder, nobody wants its bytes. But
		// cancelling costs the connection, which is worth more than a few blocks.
		c.mu.Lock()
		defer c.mu.Unlock()
		if c.end-c.filled > 4*blockSize {
			c.cancel()
		}
	}
}
