package main

import (
	"bufio"
	"cmp"
	"context"
	"crypto/tls"
	"encoding/json"
	"io"
	"log"
	"math"
	"net"
	"net/http"
	"net/http/httputil"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"s3mount.dev/fs/bench/memstore"
)

// order is one line of input: a new route, or the number of one whose counts are wanted.
type order struct {
	// DelayMs holds each request, and Rate paces each connection in bytes a second.
	DelayMs, Rate float64
	Traffic       *int
}

// traffic counts what has passed over one route.
type traffic struct{ requests, fetched atomic.Int64 }

// serve stands for the network to a distant S3: the in-memory one, or the server
// behind a socket. It ends TLS in the store's place, so that bytes are encrypted
// only once. It answers each order with one line, until its input ends.
func serve(certFile, keyFile, socket string) error {
	cert, err := tls.LoadX509KeyPair(certFile, keyFile)
	if err != nil {
		return err
	}
	var s3 http.Handler = memstore.New()
	if socket != "" {
		s3 = forwardTo(socket)
	}
	var routes []*traffic
	for input := bufio.NewScanner(os.Stdin); err == nil && input.Scan(); {
		var o order
		if err := json.Unmarshal(input.Bytes(), &o); err != nil {
			return err
		}
		if o.Traffic != nil {
			counts := routes[*o.Traffic]
			err = report(map[string]int64{"requests": counts.requests.Swap(0), "fetchedBytes": counts.fetched.Swap(0)})
			continue
		}
		listener, listenErr := net.Listen("tcp", "127.0.0.1:0")
		if listenErr != nil {
			return listenErr
		}
		counts := new(traffic)
		routes = append(routes, counts)
		server := &http.Server{ErrorLog: quiet, Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			counts.requests.Add(1)
			time.Sleep(time.Duration(o.DelayMs * float64(time.Millisecond)))
			s3.ServeHTTP(w, r)
		})}
		// Like S3, it offers no HTTP/2.
		paced := pacedListener{listener, cmp.Or(o.Rate, math.Inf(1)), &counts.fetched}
		go server.Serve(tls.NewListener(paced, &tls.Config{Certificates: []tls.Certificate{cert}}))
		err = report(map[string]any{"endpoint": "https://" + listener.Addr().String(), "number": len(routes) - 1})
	}
	return err
}

var quiet = log.New(io.Discard, "", 0)

func forwardTo(socket string) http.Handler {
	return &httputil.ReverseProxy{
		Rewrite: func(r *httputil.ProxyRequest) {
			r.Out.URL.Scheme, r.Out.URL.Host = "http", "store"
			r.Out.Header.Del("Expect")
		},
		Transport: &http.Transport{
			DialContext:         func(context.Context, string, string) (net.Conn, error) { return net.Dial("unix", socket) },
			DisableCompression:  true,
			MaxIdleConnsPerHost: 256,
		},
		BufferPool: &buffers{},
		ErrorLog:   quiet,
	}
}

type buffers struct{ pool sync.Pool }

func (b *buffers) Put(buffer []byte) { b.pool.Put(&buffer) }

func (b *buffers) Get() []byte {
	if buffer, ok := b.pool.Get().(*[]byte); ok {
		return *buffer
	}
	return make([]byte, 256<<10)
}

type pacedListener struct {
	net.Listener
	rate float64
	sent *atomic.Int64
}

func (l pacedListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return &pacedConn{Conn: conn, in: pace{rate: l.rate}, out: pace{rate: l.rate}, sent: l.sent}, nil
}

type pacedConn struct {
	net.Conn
	in, out pace
	sent    *atomic.Int64
}

func (c *pacedConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	c.in.spend(n)
	return n, err
}

func (c *pacedConn) Write(p []byte) (int, error) {
	c.out.spend(len(p))
	n, err := c.Conn.Write(p)
	c.sent.Add(int64(n))
	return n, err
}

// pace holds one direction of a connection to a rate in bytes a second.
type pace struct {
	rate float64
	due  time.Time
}

// slack is how far a connection may be ahead or behind: shorter sleeps are inexact and costly.
const slack = 2 * time.Millisecond

func (p *pace) spend(bytes int) {
	now := time.Now()
	if earliest := now.Add(-slack); p.due.Before(earliest) {
		p.due = earliest
	}
	p.due = p.due.Add(time.Duration(float64(bytes) / p.rate * float64(time.Second)))
	if wait := p.due.Sub(now); wait > slack {
		time.Sleep(wait)
	}
}
