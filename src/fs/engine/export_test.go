package engine

func (e *Engine) SetMaxNodes(n int64)        { e.maxNodes = n }
func (e *Engine) Nodes() int64               { return e.nodes.Load() }
func (e *Engine) SetProcDir(dir string)      { e.procDir = dir }
func (e *Engine) SetCopyPartSize(size int64) { e.copyPartSize = size }
