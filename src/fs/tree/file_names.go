package tree

// FileNames returns the names of the files that are known in dir, in no order.
func (t *Tree) FileNames(dir *Node) []string {
	t.mu.Lock()
	defer t.mu.Unlock()
	names := make([]string, 0, len(dir.children))
	for name, n := range dir.children {
		if !n.IsDir() {
			names = append(names, name)
		}
	}
	return names
}
