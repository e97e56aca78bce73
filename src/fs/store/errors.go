package store

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"

	"github.com/aws/smithy-go"
	smithyhttp "github.com/aws/smithy-go/transport/http"
)

// The kinds of failure, for errors.Is. errors.ErrUnsupported is one more.
var (
	ErrNotFound = errors.New("no such object")
	ErrChanged  = errors.New("another writer changed the object")
	ErrDenied   = errors.New("access denied")
	ErrReadOnly = errors.New("the mount is read-only")
	ErrTooLarge = errors.New("the object is too large")
)

// ErrSuperseded is the ErrDenied of an upload that a new one could replace.
var ErrSuperseded error = &Error{Code: "EncryptionChanged", kind: ErrDenied, text: "the upload began with other encryption than is now enforced"}

var (
	errReadOnly   = &Error{Code: "ReadOnly", kind: ErrReadOnly, text: ErrReadOnly.Error()}
	errNoIdentity = &Error{Code: "NoCredentials", kind: ErrDenied, text: "the mount has no credentials"}
	errChanged    = &Error{Code: "PreconditionFailed", kind: ErrChanged, text: ErrChanged.Error()}
)

// statusClientClosed is how MinIO and nginx give up a request whose connection they take for closed.
const statusClientClosed = 499

// Error is a failed request. Its text holds no credentials.
type Error struct {
	// Code is S3's error code, if S3 answered.
	Code      string
	kind      error
	status    int
	transient bool
	text      string
}

func (e *Error) Error() string { return e.text }
func (e *Error) Unwrap() error { return e.kind }

// advising returns e with a likely cause and its remedy.
func (e *Error) advising(advice string) *Error {
	advised := *e
	advised.text += " (" + advice + ")"
	return &advised
}

// Transient reports whether err is a failure that outlasted the retries, and not a refusal.
func Transient(err error) bool {
	failure, ok := errors.AsType[*Error](err)
	return ok && failure.transient
}

func (c *client) classify(err error) *Error {
	if known, ok := errors.AsType[*Error](err); ok {
		return known
	}
	e := &Error{text: err.Error()}
	if response, ok := errors.AsType[*smithyhttp.ResponseError](err); ok {
		e.status = response.HTTPStatusCode()
	}
	if answer, ok := errors.AsType[smithy.APIError](err); ok {
		e.Code = answer.ErrorCode()
		e.text = fmt.Sprintf("S3 answered %s: %s", e.Code, answer.ErrorMessage())
	} else if transport, ok := errors.AsType[*url.Error](err); ok {
		e.text = "S3 is unreachable: " + transport.Err.Error()
	}
	e.text = c.redact(e.text)

	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	switch {
	case untrusted, e.Code == "NoSuchBucket", e.Code == "NoSuchUpload":
	case e.status == http.StatusNotImplemented:
		e.kind = errors.ErrUnsupported
	case e.Code == "RequestTimeout", e.Code == "RequestTimeTooSkewed", e.Code == "BadDigest", e.Code == "XAmzContentChecksumMismatch", e.Code == "IncompleteBody",
		e.Code == "ConditionalRequestConflict", e.Code == "OperationAborted", strings.Contains(e.Code, "Throttling"),
		e.Code == "KMS.KMSInternalException", e.Code == "KMS.DependencyTimeoutException":
		e.transient = true
	case e.status == http.StatusPreconditionFailed, e.Code == "PreconditionFailed":
		e.kind, e.text = ErrChanged, ErrChanged.Error()
	case e.status == http.StatusNotFound && !e.blamesKey(), e.Code == "NoSuchKey":
		e.kind = ErrNotFound
	case e.archived():
		e = e.advising(restoreIt)
		e.kind = ErrDenied
	case e.needsCustomerKey():
		e = e.advising(noCustomerKey)
		e.kind = ErrDenied
	case e.status == http.StatusForbidden, e.status == http.StatusUnauthorized, e.Code == "AccessDenied",
		e.blamesCredentials(), e.blamesKey():
		e.kind = ErrDenied
	case e.Code == "EntityTooLarge":
		e.kind = ErrTooLarge
	default:
		// Below 300 there was no answer, or one that broke off.
		e.transient = e.status < 300 || e.status >= 500 || brokeOff(err) ||
			e.status == http.StatusTooManyRequests || e.status == http.StatusRequestTimeout || e.status == statusClientClosed
	}
	return e
}

// brokeOff reports whether an answer ended before its code, which alone tells a 400 or a 409 that will pass.
func brokeOff(err error) bool {
	_, network := errors.AsType[*net.OpError](err)
	return network || errors.Is(err, io.ErrUnexpectedEOF)
}

const (
	restoreIt     = "the object is archived: restore it first, as with aws s3api restore-object"
	noCustomerKey = "the object is encrypted with SSE-C, whose keys a mount cannot send"
)

// archived knows the codes for a read and for a copy.
func (e *Error) archived() bool {
	return e.Code == "InvalidObjectState" || e.Code == "ObjectNotInActiveTierError"
}

// needsCustomerKey has only the words to go by, which are AWS's and MinIO's, or SeaweedFS's.
func (e *Error) needsCustomerKey() bool {
	return e.status == http.StatusBadRequest && (strings.Contains(e.text, "stored using a form of") || strings.Contains(e.text, "Customer provided key"))
}

// blamesKey knows the codes of KMS as AWS and as MinIO spell them.
func (e *Error) blamesKey() bool {
	return strings.HasPrefix(e.Code, "KMS.") || strings.HasPrefix(e.Code, "kms:") && e.status < 500
}

// redact guards against stores that echo a request in their message.
func (c *client) redact(text string) string {
	if creds := c.Credentials; creds != nil {
		for _, secret := range []string{creds.SessionToken, creds.SecretAccessKey, creds.AccessKeyID} {
			if secret != "" {
				text = strings.ReplaceAll(text, secret, "[redacted]")
			}
		}
	}
	return text
}

// goneIsChanged is for requests that name a version: its absence is a conflict. So is
// a range beyond the end, with which MinIO answers for an empty object whatever If-Match says.
func goneIsChanged(err error) error {
	if failure, ok := errors.AsType[*Error](err); errors.Is(err, ErrNotFound) || ok && failure.status == http.StatusRequestedRangeNotSatisfiable {
		return errChanged
	}
	return err
}
