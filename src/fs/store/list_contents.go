package store

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/aws/smithy-go/middleware"
	smithytime "github.com/aws/smithy-go/time"
	smithyhttp "github.com/aws/smithy-go/transport/http"
)

// The SDK takes about half a round trip to decode a page of 1,000 objects, and only then can the next page
// be asked for. So the objects are taken out of the answer first, if they are written as plainly as
// S3 writes them. The SDK decodes the rest, and the whole of any answer that is unusual in any way.

// maxPlainListing is more than a page of the longest keys takes.
const maxPlainListing = 4 << 20

// takeContents puts the objects of a listing into taken, and hides them from the SDK.
func takeContents(taken *[]types.Object) func(*middleware.Stack) error {
	take := func(ctx context.Context, in middleware.DeserializeInput, next middleware.DeserializeHandler) (middleware.DeserializeOutput, middleware.Metadata, error) {
		*taken = nil
		out, metadata, err := next.HandleDeserialize(ctx, in)
		response, ok := out.RawResponse.(*smithyhttp.Response)
		if err != nil || !ok || response.StatusCode != http.StatusOK {
			return out, metadata, err
		}
		body, readErr := io.ReadAll(io.LimitReader(response.Body, maxPlainListing))
		var more io.Reader = response.Body
		if readErr != nil {
			more = failedReader{readErr}
		} else if objects, rest, plain := cutContents(body); plain && len(body) < maxPlainListing {
			*taken, body = objects, rest
		}
		response.Body = struct {
			io.Reader
			io.Closer
		}{io.MultiReader(bytes.NewReader(body), more), response.Body}
		return out, metadata, nil
	}
	return func(stack *middleware.Stack) error {
		return stack.Deserialize.Add(middleware.DeserializeMiddlewareFunc("TakeContents", take), middleware.After)
	}
}

type failedReader struct{ err error }

func (r failedReader) Read([]byte) (int, error) { return 0, r.err }

// cutContents returns the objects of a listing, and the document without them.
func cutContents(document []byte) (objects []types.Object, rest []byte, plain bool) {
	// Comments and CDATA could hold anything, and XML turns a carriage return into a line feed.
	if bytes.Contains(document, []byte("<!")) || bytes.IndexByte(document, '\r') >= 0 || !utf8.Valid(document) {
		return nil, nil, false
	}
	for {
		before, after, found := bytes.Cut(document, []byte("<Contents>"))
		if rest = append(rest, before...); !found {
			return objects, rest, !bytes.Contains(rest, []byte("Contents>"))
		}
		fields, after, closed := bytes.Cut(after, []byte("</Contents>"))
		object, plain := parseObject(fields)
		if !closed || !plain {
			return nil, nil, false
		}
		objects, document = append(objects, object), after
	}
}

// parseObject reads the fields that a listing needs.
func parseObject(fields []byte) (o types.Object, plain bool) {
	for fields = bytes.TrimSpace(fields); len(fields) > 0; fields = bytes.TrimSpace(fields) {
		name, after, _ := bytes.Cut(fields[1:], []byte(">"))
		var closing [32]byte
		content, after, closed := bytes.Cut(after, append(append(append(closing[:0], "</"...), name...), '>'))
		if fields[0] != '<' || !closed {
			return o, false
		}
		fields = after
		switch string(name) {
		case "Owner", "ChecksumAlgorithm", "ChecksumType", "RestoreStatus":
			continue
		}
		text, ok := plainText(content)
		var err error
		switch string(name) {
		case "Key":
			o.Key = new(text)
		case "ETag":
			o.ETag = new(text)
		case "StorageClass":
			o.StorageClass = types.ObjectStorageClass(text)
		case "Size":
			size, parseErr := strconv.ParseInt(text, 10, 64)
			o.Size, err = &size, parseErr
		case "LastModified":
			at, parseErr := smithytime.ParseDateTime(text)
			o.LastModified, err = &at, parseErr
		default:
			ok = false
		}
		if !ok || err != nil {
			return o, false
		}
	}
	return o, true
}

// plainText knows only the references for the quotes of an ETag. Keys come URL-encoded.
func plainText(content []byte) (text string, plain bool) {
	text = strings.ReplaceAll(strings.ReplaceAll(string(content), "&quot;", `"`), "&#34;", `"`)
	return text, !strings.ContainsAny(text, "&<")
}
