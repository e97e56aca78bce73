package link

// MemoryFD is the descriptor of an engine's fourth link, if requests say that there is one. It asks there how far it may read ahead.
const MemoryFD = 6

// Holding goes from the engine to the mounter, which answers each with one Allowance.
type Holding struct {
	// Bytes is the memory that the engine's read-ahead has now.
	Bytes int64 `json:"bytes"`
}

// Allowance is the most that the engine's read-ahead may have until it asks again.
type Allowance struct {
	// Bytes is 0 if the node sets no limit.
	Bytes int64 `json:"bytes,omitempty"`
}

// Allowance reports a holding and waits for the answer. Calls must not overlap.
func (c *Conn) Allowance(held int64) (int64, error) {
	var allowance Allowance
	err := c.writeFrame(Holding{held})
	if err == nil {
		err = c.readFrame(&allowance, maxReportBytes)
	}
	return allowance.Bytes, err
}

// AnswerHoldings returns when the link ends or the engine breaks the protocol.
func (c *Conn) AnswerHoldings(decide func(Holding) Allowance) error {
	for {
		var holding Holding
		if err := c.readFrame(&holding, maxReportBytes); err != nil {
			return err
		}
		if err := c.writeFrame(decide(holding)); err != nil {
			return err
		}
	}
}
