package link

// CallersFD is the descriptor of an engine's third link, if requests say that there is one. The
// engine sees no process of the node, so it asks there about the threads that call it.
const CallersFD = 5

// Question goes from the engine to the mounter, which answers each with one Answer.
type Question struct {
	// Thread is the caller, as FUSE names it.
	Thread uint32 `json:"thread"`
	// Dying asks whether a signal will end the thread as soon as its call returns.
	Dying bool `json:"dying,omitempty"`
	// Writes asks whether the thread, or a near ancestor, has this file open for writing.
	Writes *File `json:"writes,omitempty"`
}

// File is a file of one of the engine's own connections.
type File struct {
	Key   uint64 `json:"key"`
	Inode uint64 `json:"inode"`
}

// Answer is one bit. What the mounter cannot find out is false.
type Answer struct {
	Yes bool `json:"yes"`
}

// Ask waits for the answer to q. Any goroutine may call it.
func (c *Conn) Ask(q Question) bool {
	c.sending.Lock()
	defer c.sending.Unlock()
	var answer Answer
	return c.writeFrame(q) == nil && c.readFrame(&answer, maxReportBytes) == nil && answer.Yes
}

// AnswerQuestions returns when the link ends or the engine breaks the protocol.
func (c *Conn) AnswerQuestions(decide func(Question) bool) error {
	for {
		var q Question
		if err := c.readFrame(&q, maxReportBytes); err != nil {
			return err
		}
		if err := c.writeFrame(Answer{decide(q)}); err != nil {
			return err
		}
	}
}
