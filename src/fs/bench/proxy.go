package main

import (
	"bufio"
	"context"
	"crypto/tls"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httputil"
	"os"
	"strconv"
	"sync"
	"sync/atomic"
	"time"
)

// proxy stands for the network to a distant S3. It ends TLS in the store's
// place, so that bytes are still encrypted only once. It prints its URL, and
// then its counts for each line of input, until the input ends.
func proxy(socket, certFile, keyFile, delayText, rateText string) error {
	delay, err := time.ParseDuration(delayText)
	if err != nil {
		return err
	}
	rate, err := strconv.ParseFloat(rateText, 64)
	if err != nil {
		return err
	}
	cert, err := tls.LoadX509KeyPair(certFile, keyFile)
	if err != nil {
		return err
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	var requests, fetched atomic.Int64
	quiet := log.New(io.Discard, "", 0)
	forward := &httputil.ReverseProxy{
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
	server := &http.Server{ErrorLog: quiet, Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		requests.Add(1)
		time.Sleep(delay)
		forward.ServeHTTP(w, r)
	})}
	// Like S3, it offers no HTTP/2.
	go server.Serve(tls.NewListener(pacedListener{listener, rate, &fetched}, &tls.Config{Certificates: []tls.Certificate{cert}}))

	err = report("https://" + listener.Addr().String())
	for input := bufio.NewScanner(os.Stdin); err == nil && input.Scan(); {
		err = report(map[string]int64{"requests": requests.Swap(0), "fetchedBytes": fetched.Swap(0)})
	}
	return err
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
