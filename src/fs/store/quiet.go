package store

import "context"

type quietKey struct{}

// WithoutWarnings is for a read that no program has asked for. Warn does not hear of its failure.
func WithoutWarnings(ctx context.Context) context.Context {
	return context.WithValue(ctx, quietKey{}, true)
}

func warns(ctx context.Context) bool { return ctx.Value(quietKey{}) == nil }
