package inflight

// AcquireSpare is for a request that nobody waits for. It returns nil at once, unless half of the limiter stays free.
func (c *Client) AcquireSpare() *Permit {
	l, p := c.limiter, &Permit{client: c}
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.waiting) > 0 || l.used+p.bytes() > l.size/2 {
		return nil
	}
	l.grant(p)
	return p
}
