package store

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"net/http"
	"sync"
	"time"
)

// Transports lets all mounts that trust the same CAs and use the same
// proxy share their connections. The zero value is ready for use.
type Transports struct {
	mu      sync.Mutex
	clients map[transportKey]*http.Client
}

type transportKey struct {
	caBundle string
	proxy    Proxy
	stall    time.Duration
}

// Client trusts caBundle beside the system's roots, and breaks a connection
// on which no byte has moved for the time stall.
func (t *Transports) Client(caBundle string, proxy Proxy, stall time.Duration) (*http.Client, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	key := transportKey{caBundle, proxy, stall}
	if client := t.clients[key]; client != nil {
		return client, nil
	}
	config := &tls.Config{MinVersion: tls.VersionTLS12, ClientSessionCache: tls.NewLRUClientSessionCache(0)}
	if caBundle != "" {
		roots, err := x509.SystemCertPool()
		if err != nil {
			roots = x509.NewCertPool()
		}
		if !roots.AppendCertsFromPEM([]byte(caBundle)) {
			return nil, errors.New("the CA bundle holds no certificate: give one or more PEM blocks that start with BEGIN CERTIFICATE")
		}
		config.RootCAs = roots
	}
	route, err := proxy.route()
	if err != nil {
		return nil, err
	}
	dialer := net.Dialer{Timeout: stall}
	client := &http.Client{
		// Only HTTP/1.1: parallel transfers need a connection each.
		Transport: &http.Transport{
			DialContext: func(ctx context.Context, network, address string) (net.Conn, error) {
				conn, err := dialer.DialContext(ctx, network, address)
				if err != nil {
					return nil, err
				}
				return &watchedConn{conn, stall}, nil
			},
			Proxy:               route,
			TLSClientConfig:     config,
			DisableCompression:  true,
			MaxIdleConnsPerHost: 64,
			IdleConnTimeout:     stall * 3 / 4,
			// This must come before the connection's deadline: net/http takes that for
			// an idle connection gone stale, and repeats the request without end.
			ResponseHeaderTimeout: stall * 9 / 10,
		},
		// A signed request is valid for one host only.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	if t.clients == nil {
		t.clients = map[transportKey]*http.Client{}
	}
	t.clients[key] = client
	return client, nil
}

// watchedConn moves both deadlines on any traffic, because the read that waits
// for the answer starts before a long upload does.
type watchedConn struct {
	net.Conn
	stall time.Duration
}

func (c *watchedConn) Read(p []byte) (int, error) {
	if err := c.SetDeadline(time.Now().Add(c.stall)); err != nil {
		return 0, err
	}
	return c.Conn.Read(p)
}

func (c *watchedConn) Write(p []byte) (int, error) {
	if err := c.SetDeadline(time.Now().Add(c.stall)); err != nil {
		return 0, err
	}
	return c.Conn.Write(p)
}
