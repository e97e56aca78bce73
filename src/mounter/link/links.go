package link

import "os"

// The descriptors on which an engine inherits its ends of the links. It may use the last three only
// if requests say that it has them, since an older mounter may not pass them.
const (
	EngineFD  = 3
	SpoolFD   = 4
	CallersFD = 5
	MemoryFD  = 6
	CacheFD   = 7
)

// Links are the mounter's ends of the five links to one engine.
type Links struct {
	Main, Spool, Callers, Memory, Cache *Conn
	// EngineEnds are the other ends, in the order of exec.Cmd's ExtraFiles.
	EngineEnds []*os.File
}

// NewLinks makes the links for an engine that is about to start.
func NewLinks() (*Links, error) {
	l := &Links{}
	for _, conn := range []**Conn{&l.Main, &l.Spool, &l.Callers, &l.Memory, &l.Cache} {
		ours, theirs, err := Pair()
		if err != nil {
			l.Close()
			return nil, err
		}
		*conn, l.EngineEnds = ours, append(l.EngineEnds, theirs)
	}
	return l, nil
}

// CloseEngineEnds is for when the engine has inherited them: the links then end with the engine.
func (l *Links) CloseEngineEnds() {
	for _, file := range l.EngineEnds {
		file.Close()
	}
}

// Close closes every end that is still open.
func (l *Links) Close() {
	l.CloseEngineEnds()
	for _, conn := range []*Conn{l.Main, l.Spool, l.Callers, l.Memory, l.Cache} {
		if conn != nil {
			conn.Close()
		}
	}
}
