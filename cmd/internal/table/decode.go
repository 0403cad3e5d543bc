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
		var unpacked io.Reader
		if unpacked, err = gzip.NewReader(r); err != nil {
			return nil, fmt.Errorf("the gzip data is damaged: %w", err)
		}
		r = bufio.NewReader(unpacked)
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
	var text strings.Builder
	for _, b := range line {
		if b >= 0x80 && b < 0xa0 {
			text.WriteRune(windows1252[b-0x80])
		} else {
			text.WriteRune(rune(b))
		}
	}
	return text.String()
}

// A lineReader yields lines of valid UTF-8, whatever ends them.
type lineReader struct {
	scanner *bufio.Scanner
	replay  []string // lines that were looked at ahead
	number  int      // of the last line yielded
	legacy  int      // the first line read as Windows-1252
	err     error
}

func newLineReader(r io.Reader) *lineReader {
	scanner := bufio.NewScanner(r)
	scanner.Buffer(make([]byte, 64<<10), maxLineBytes)
	scanner.Split(splitLines)
	return &lineReader{scanner: scanner}
}

// splitLines ends a line at LF, CR, CR LF, or the CR CR LF of a file translated twice.
func splitLines(data []byte, atEOF bool) (advance int, line []byte, err error) {
	end := bytes.IndexAny(data, "\r\n")
	switch {
	case end < 0 && atEOF && len(data) > 0:
		return len(data), data, nil
	case end < 0, data[end] == '\r' && len(data) < end+3 && !atEOF && !bytes.HasPrefix(data[end:], []byte("\r\n")):
		return 0, nil, nil
	}
	for _, ending := range [...]string{"\r\n", "\r\r\n"} {
		if bytes.HasPrefix(data[end:], []byte(ending)) {
			return end + len(ending), data[:end], nil
		}
	}
	return end + 1, data[:end], nil
}

func (l *lineReader) next() (line string, ok bool) {
	if len(l.replay) > 0 {
		line, l.replay = l.replay[0], l.replay[1:]
		l.number++
		return line, true
	}
	if l.scanner == nil || l.err != nil {
		return "", false
	}
	more := l.scanner.Scan()
	raw := l.scanner.Bytes()
	// After an error the scanner still yields the line that it was in the middle of.
	switch err := l.scanner.Err(); {
	case errors.Is(err, bufio.ErrTooLong):
		l.err = fmt.Errorf("line %d is longer than the limit of %d MB", l.number+1, maxLineBytes>>20)
	case errors.Is(err, io.ErrUnexpectedEOF):
		l.err = fmt.Errorf("the file is cut short after line %d", l.number)
	case err != nil:
		l.err = fmt.Errorf("after line %d: %w", l.number, err)
	case bytes.IndexByte(raw, 0) >= 0:
		l.err = fmt.Errorf("line %d holds binary data, not text: save the table as CSV", l.number+1)
	}
	if !more || l.err != nil {
		return "", false
	}
	l.number++
	raw = bytes.TrimSuffix(bytes.TrimPrefix(raw, []byte("\ufeff")), []byte("\x1a")) // DOS marks the end of a file
	if utf8.Valid(raw) {
		return string(raw), true
	}
	if l.legacy == 0 {
		l.legacy = l.number
	}
	return fromWindows1252(raw), true
}
