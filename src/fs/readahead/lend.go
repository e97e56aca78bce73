package readahead

// BlockSize is the size of the blocks that Lend gives. Each begins at a multiple of the page size.
const BlockSize = blockSize

// Lend gives a writer blocks for length bytes, or nil. While anybody reads ahead,
// writers together get only the quarter of the pool that is no stream's share.
func (p *Pool) Lend(length int64) [][]byte {
	p.mu.Lock()
	crowded := p.streams > 0 && p.lent.Load()*blockSize+length > int64(p.limit)*blockSize/4
	p.mu.Unlock()
	if crowded {
		return nil
	}
	blocks := p.take(length, true)
	p.lent.Add(int64(len(blocks)))
	return blocks
}

// Return undoes Lend, for any of its blocks.
func (p *Pool) Return(blocks [][]byte) {
	if len(blocks) > 0 {
		p.lent.Add(-int64(len(blocks)))
		p.give(blocks)
	}
}
