package link

import "errors"

// SpoolFD is the descriptor of an engine's second link, on which it asks for disk space. Requests
// on the first may take seconds, which a write must not wait for.
const SpoolFD = 4

// Claim goes from the engine to the mounter, which answers each with one Grant.
type Claim struct {
	// Bytes is all that the engine wants to hold from now on. Less than before is always granted.
	Bytes int64 `json:"bytes"`
}

// Grant answers a Claim. After a refusal the engine holds what it held.
type Grant struct {
	Granted bool `json:"granted"`
	// Tight asks the engine to give up the bytes that S3 already has.
	Tight bool `json:"tight,omitempty"`
	// Refusal names the cause and the remedy.
	Refusal string `json:"refusal,omitempty"`
}

// Hold makes a claim and waits for the answer. Calls must not overlap. A mounter that is gone grants nothing.
func (c *Conn) Hold(bytes int64) (granted, tight bool, why string) {
	var grant Grant
	if c.writeFrame(Claim{bytes}) != nil || c.readFrame(&grant, maxReportBytes) != nil {
		return false, true, ""
	}
	return grant.Granted, grant.Tight, grant.Refusal
}

// AnswerClaims returns when the link ends or the engine breaks the protocol.
func (c *Conn) AnswerClaims(decide func(Claim) Grant) error {
	for {
		var claim Claim
		if err := c.readFrame(&claim, maxReportBytes); err != nil {
			return err
		}
		// No disk is that large, and no sum of smaller claims overflows.
		if claim.Bytes < 0 || claim.Bytes > 1<<50 {
			return errors.New("a claim must be from 0 to 1 PiB")
		}
		if err := c.writeFrame(decide(claim)); err != nil {
			return err
		}
	}
}
