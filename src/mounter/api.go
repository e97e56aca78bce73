package mounter

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
)

const maxBodyBytes = 16 << 20

// Handler is the API that the agent calls.
func (n *Node) Handler() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("PUT /v1/volumes/{id}", n.handlePut)
	mux.HandleFunc("DELETE /v1/volumes/{id}", n.handleDelete)
	mux.HandleFunc("GET /v1/events", n.handleEvents)
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		refuse(w, http.StatusNotFound, fmt.Errorf("mounter %s has no call %s %.200q", n.config.Version, r.Method, r.URL.Path))
	})
	return mux
}

func (n *Node) handlePut(w http.ResponseWriter, r *http.Request) {
	spec, target, err := n.readRequest(w, r)
	if err == nil {
		err = spec.check(target)
	}
	if err != nil {
		refuse(w, http.StatusBadRequest, err)
		return
	}
	state, err := n.put(r.PathValue("id"), target, spec)
	answer(w, state, err)
}

func (n *Node) handleDelete(w http.ResponseWriter, r *http.Request) {
	_, target, err := n.readRequest(w, r)
	if err != nil {
		refuse(w, http.StatusBadRequest, err)
		return
	}
	answer(w, struct{}{}, n.delete(r.PathValue("id"), target))
}

// readRequest ignores unknown fields, so that an older mounter serves a newer agent.
func (n *Node) readRequest(w http.ResponseWriter, r *http.Request) (VolumeSpec, targetPath, error) {
	spec := VolumeSpec{GraceSeconds: defaultGraceSeconds}
	if err := checkName("volume id", r.PathValue("id")); err != nil {
		return spec, targetPath{}, err
	}
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxBodyBytes))
	if err == nil {
		err = json.Unmarshal(body, &spec)
	}
	if err != nil {
		return spec, targetPath{}, fmt.Errorf("the body must be a JSON object of at most %d MiB: %w", maxBodyBytes>>20, err)
	}
	target, err := parseTarget(n.config.PodsDir, spec.Target)
	return spec, target, err
}

func (n *Node) handleEvents(w http.ResponseWriter, r *http.Request) {
	stream, cancel := n.events.listen()
	defer cancel()
	w.Header().Set("Content-Type", "application/x-ndjson")
	var event any = map[string]string{"type": "hello", "version": n.config.Version}
	for open := true; open; {
		if json.NewEncoder(w).Encode(event) != nil || http.NewResponseController(w).Flush() != nil {
			return
		}
		select {
		case event, open = <-stream:
		case <-r.Context().Done():
			return
		}
	}
}

func answer(w http.ResponseWriter, body any, err error) {
	switch {
	case errors.Is(err, errConflict):
		refuse(w, http.StatusConflict, err)
	case errors.Is(err, errStopping):
		refuse(w, http.StatusServiceUnavailable, err)
	case err != nil:
		refuse(w, http.StatusInternalServerError, err)
	default:
		writeJSON(w, http.StatusOK, body)
	}
}

func refuse(w http.ResponseWriter, status int, err error) {
	slog.Warn("request failed", "status", status, "error", err)
	writeJSON(w, status, map[string]string{"message": err.Error()})
}

func writeJSON(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	// An agent that has gone away asks again.
	_ = json.NewEncoder(w).Encode(body)
}
