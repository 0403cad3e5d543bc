package table

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// decode unpacks gzip, turns UTF-16 into UTF-8, and drops a byte-order mark.
func decode(source io.Reader) (io.Reader, error) {
	r := bufio.NewReader(source)
	head, err := r.Peek(8)
	if bytes.HasPrefix(head, []byte{0x1f, 0x8b}) {
		var member *gzip.Reader
		if member, err = gzip.NewReader(r); err != nil {
			return nil, fmt.Errorf("the gzip data is damaged: %w", err)
		}
		r = bufio.NewReader(paddedGzip{member, r})
		head, err = r.Peek(8)
	}
	if err != nil && err != io.EOF {
		return nil, err
	}
	starts := func(prefix string) bool { return bytes.HasPrefix(head, []byte(prefix)) }
	switch {
	case starts("PK\x03\x04"), starts("\xd0\xcf\x11\xe0"):
		return nil, errors.New("this is a workbook or a zip archive: save the sheet as CSV")
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"):
		return nil, errors.New("this is UTF-32 text: save it as UTF-8")
	case starts("\xff\xfe"), len(head) >= 4 && head[0] != 0 && head[1] == 0 && head[3] == 0:
		return &utf16Reader{source: r, order: binary.LittleEndian}, nil
	case starts("\xfe\xff"), len(head) >= 4 && head[0] == 0 && head[1] != 0 && head[2] == 0:
		return &utf16Reader{source: r, order: binary.BigEndian}, nil
	}
	return r, nil
}

// A paddedGzip reads gzip members, and passes over the zeros with which tape and block
// tools pad them.
type paddedGzip struct {
	member *gzip.Reader
	source *bufio.Reader
}

func (g paddedGzip) Read(p []byte) (int, error) {
	for {
		g.member.Multistream(false)
		n, err := g.member.Read(p)
		if err != io.EOF {
			return n, err
		} else if n > 0 {
			return n, nil
		}
		for b := byte(0); b == 0; {
			if b, err = g.source.ReadByte(); err != nil {
				return 0, err
			}
		}
		if err := errors.Join(g.source.UnreadByte(), g.member.Reset(g.source)); err != nil {
			return 0, fmt.Errorf("what follows the gzip data is not gzip: %v", err)
		}
	}
}

type utf16Reader struct {
	source  *bufio.Reader
	order   binary.ByteOrder
	unit    [2]byte
	pending bytes.Buffer
}

func (u *utf16Reader) Read(p []byte) (int, error) {
	for u.pending.Len() == 0 || u.pending.Len() < len(p) && u.source.Buffered() >= 4 {
		r, err := u.next()
		if err == nil && utf16.IsSurrogate(r) {
			var low rune
			low, err = u.next()
			r = utf16.DecodeRune(r, low)
		}
		if err != nil {
			return 0, err
		}
		u.pending.WriteRune(r)
	}
	return u.pending.Read(p)
}

func (u *utf16Reader) next() (rune, error) {
	_, err := io.ReadFull(u.source, u.unit[:])
	return rune(u.order.Uint16(u.unit[:])), err
}

// windows1252 is where that code page differs from Latin-1: bytes 0x80 to 0x9f.
var windows1252 = []rune("€\u0081‚ƒ„…†‡ˆ‰Š‹Œ\u008dŽ\u008f\u0090‘’“”•–—˜™š›œ\u009džŸ")

func fromWindows1252(line []byte) string {
	// Windows-1252 makes a UTF-8 letter only by chance, so a line with more such letters than
	// other bytes is UTF-8 with a stray byte, and they must stay what they are in other lines.
	lead := 0
	for _, r := range string(line) {
		if r == utf8.RuneError {
			lead--
		} else if r >= utf8.RuneSelf {
			lead++
		}
	}
	var text strings.Builder
	for len(line) > 0 {
		r, size := utf8.DecodeRune(line)
		if size == 1 || lead <= 0 {
			r, size = rune(line[0]), 1
		}
		if size == 1 && r >= 0x80 && r < 0xa0 {
			r = windows1252[r-0x80]
		}
		text.WriteRune(r)
		line = line[size:]
	}
	return text.String()
}
