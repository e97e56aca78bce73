package store

import (
	"context"
	"net/http"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	"github.com/aws/aws-sdk-go-v2/service/s3"
)

// encodingUnsigned sends Accept-Encoding without signing it. Google Cloud Storage
// and some proxies change that header before the signature is checked.
type encodingUnsigned struct{ signer s3.HTTPSignerV4 }

// leaveEncodingUnsigned is an option of the SDK's client.
func leaveEncodingUnsigned(options *s3.Options) {
	options.HTTPSignerV4 = encodingUnsigned{options.HTTPSignerV4}
}

func (e encodingUnsigned) SignHTTP(ctx context.Context, creds aws.Credentials, r *http.Request, payloadHash, service, region string, at time.Time, options ...func(*v4.SignerOptions)) error {
	const name = "Accept-Encoding"
	if values, sent := r.Header[name]; sent {
		delete(r.Header, name)
		defer func() { r.Header[name] = values }()
	}
	return e.signer.SignHTTP(ctx, creds, r, payloadHash, service, region, at, options...)
}
