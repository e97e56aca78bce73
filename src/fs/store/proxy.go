package store

import (
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"golang.org/x/net/http/httpproxy"
)

// Proxy has the meaning of HTTPS_PROXY and NO_PROXY, so plain HTTP and loopback
// bypass it. The zero value is no proxy. URL may hold a password.
type Proxy struct {
	URL     string `json:"url"`
	NoProxy string `json:"noProxy"`
}

// Check refuses a URL that cannot be a proxy's, without repeating it.
func (p Proxy) Check() error {
	_, err := p.route()
	return err
}

// route returns what http.Transport takes as its Proxy.
func (p Proxy) route() (func(*http.Request) (*url.URL, error), error) {
	if p.URL == "" {
		return nil, nil
	}
	address := p.URL
	if !strings.Contains(address, "://") {
		address = "http://" + address
	}
	// Package httpproxy would ignore a bad URL and go direct.
	if u, err := url.Parse(address); err != nil || u.Hostname() == "" || !slices.Contains([]string{"http", "https", "socks5", "socks5h"}, u.Scheme) {
		return nil, errors.New("the proxy (HTTPS_PROXY) must be a URL such as http://proxy.example.com:3128, with any password percent-encoded")
	}
	choose := (&httpproxy.Config{HTTPSProxy: address, NoProxy: p.NoProxy}).ProxyFunc()
	return func(r *http.Request) (*url.URL, error) { return choose(r.URL) }, nil
}
