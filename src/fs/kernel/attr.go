package kernel

import (
	"github.com/hanwen/go-fuse/v2/fuse"

	"s3mount.dev/fs/tree"
)

// attrOf puts a node's attributes in FUSE's terms. Everything belongs to whoever asks.
func attrOf(stat tree.Stat, caller fuse.Owner) fuse.Attr {
	attr := fuse.Attr{
		Ino: stat.ID, Mode: stat.Mode, Nlink: stat.Links, Owner: caller,
		Size: uint64(stat.Size), Blocks: uint64(stat.Size+511) / 512, Blksize: MaxRead,
	}
	attr.SetTimes(&stat.ModTime, &stat.ModTime, &stat.ModTime)
	return attr
}

func fillAttr(out *fuse.AttrOut, stat tree.Stat, caller fuse.Owner) {
	out.Attr = attrOf(stat, caller)
	out.SetTimeout(stat.AttrTTL)
}

func fillEntry(out *fuse.EntryOut, stat tree.Stat, caller fuse.Owner) {
	out.NodeId, out.Attr = stat.ID, attrOf(stat, caller)
	out.SetAttrTimeout(stat.AttrTTL)
	out.SetEntryTimeout(stat.NameTTL)
}
