package fstest

import (
	"net/http"
	"sync"
)

// Together answers no request until count of them wait at once.
func Together(count int) Fault {
	var mu sync.Mutex
	waiting, all := 0, make(chan struct{})
	release := sync.OnceFunc(func() { close(all) })
	add := func(n int) {
		mu.Lock()
		defer mu.Unlock()
		if waiting += n; waiting == count {
			release()
		}
	}
	return func(w http.ResponseWriter, r *http.Request, store http.Handler) {
		add(1)
		defer add(-1)
		select {
		case <-all:
			store.ServeHTTP(w, r)
		case <-r.Context().Done():
		}
	}
}
