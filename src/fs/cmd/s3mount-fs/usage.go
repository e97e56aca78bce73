package main

import (
	"time"

	"s3mount.dev/mounter/link"
)

// usageEvery bounds both the traffic to the mounter and the counts that a crash loses.
const usageEvery = time.Second

// follow reports a mount's usage until it is done. An idle mount causes no report.
func (s *session) follow(key uint64, m *servedMount) {
	for {
		select {
		case <-m.Used():
			s.reportUsage(key, m)
		case <-m.Done():
			return
		}
		select {
		case <-time.After(usageEvery):
		case <-m.Done():
			return
		}
	}
}

func (s *session) reportUsage(key uint64, m *servedMount) {
	m.reporting.Lock()
	defer m.reporting.Unlock()
	u := m.TakeUsage()
	caches := map[string]link.CacheUsage{}
	for cache, used := range u.Caches {
		caches[string(cache)] = link.CacheUsage(used)
	}
	s.report(link.Report{Usage: &link.Usage{Key: key, Requests: u.Requests, Errors: u.Errors, Read: u.Read, Written: u.Written, Caches: caches}})
}

// finish sends the last usage first, since the mounter then forgets the key.
func (s *session) finish(key uint64, m *servedMount) {
	s.reportUsage(key, m)
	s.report(link.Report{Finished: key})
}
