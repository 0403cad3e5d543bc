package main

import (
	"context"
	"fmt"
	"io"
	"os"

	"github.com/kere-go/kere/cmd/internal/cli"
	"github.com/kere-go/kere/cmd/internal/table"
	"github.com/kere-go/kere/kernelmat"
)

// inputFlags say how to read a table.
type inputFlags struct {
	format  table.Format
	missing string // "", or the word given to --missing
}

func (in *inputFlags) define(f *cli.Flags) {
	f.Heading("Reading the table (detected by default)")
	cli.Choice(f, &in.missing, "missing HOW", "missing values: skip the row, fill them, or error (default: skip, but fill with --auto)", "skip", "fill", "error")
	f.Strings(&in.format.NA, "na LIST", "more values that mean missing, such as -9999; a model remembers them")
	cli.Named(f, &in.format.Separator, "separator SEP", "comma, semicolon, tab, space or pipe", map[string]byte{
		"comma": ',', ",": ',', "semicolon": ';', ";": ';', "tab": '\t', "\t": '\t', `\t`: '\t', "space": ' ', " ": ' ', "pipe": '|', "|": '|',
	})
	cli.Named(f, &in.format.Decimal, "decimal MARK", "point or comma", map[string]byte{"point": '.', ".": '.', "comma": ',', ",": ','})
	cli.Choice(f, &in.format.DateOrder, "date-order ORDER", "dmy, mdy or ymd", "dmy", "mdy", "ymd")
	f.Int(&in.format.HeaderLine, 1, "header-line N", "the line with the column names")
	f.Bool(&in.format.NoHeader, "no-header", "there is none; name the columns v1, v2, ...")
}

// A source is an open table.
type source struct {
	*table.Reader
	name  string
	size  int64 // 0 if not known
	bytes *meteredReader
	close func() error
}

type meteredReader struct {
	io.Reader
	ctx   context.Context
	count int64
}

func (m *meteredReader) Read(p []byte) (int, error) {
	if err := m.ctx.Err(); err != nil {
		return 0, err
	}
	n, err := m.Reader.Read(p)
	m.count += int64(n)
	return n, err
}

func openTable(env cli.Env, name string, in inputFlags) (*source, error) {
	s, r := &source{name: "standard input", close: func() error { return nil }}, env.In
	if name != "-" {
		f, err := os.Open(name)
		if err != nil {
			return nil, err
		}
		s.name, s.close, r = name, f.Close, f
		if info, err := f.Stat(); err == nil && info.Mode().IsRegular() {
			s.size, in.format.Size = info.Size(), info.Size()
		}
	}
	if s.size == 0 {
		r = interruptible(env.Ctx, r)
	}
	s.bytes = &meteredReader{Reader: r, ctx: env.Ctx}
	var err error
	if s.Reader, err = table.Open(s.bytes, in.format); err != nil {
		s.close()
		return nil, s.blame(err)
	}
	return s, nil
}

// interruptible returns a reader that stops waiting for a silent pipe when ctx ends.
func interruptible(ctx context.Context, r io.Reader) io.Reader {
	out, in := io.Pipe()
	context.AfterFunc(ctx, func() { in.CloseWithError(ctx.Err()) })
	go func() {
		_, err := io.Copy(in, r)
		in.CloseWithError(err)
	}()
	return out
}

func (s *source) blame(err error) error { return fmt.Errorf("%s: %w", s.name, err) }

// done returns the share of the file read, or −1.
func (s *source) done() float64 {
	if s.size == 0 {
		return -1
	}
	return float64(s.bytes.count) / float64(s.size)
}

// followsTrend reports whether a kernel's fits go on rising or falling beyond the data.
func followsTrend(kind kernelmat.Kind) bool {
	return kind == kernelmat.Linear || kind == kernelmat.Poly
}

func (t *training) read(env cli.Env, file string) (*table.Training, error) {
	if t.input.missing == "fill" && !t.flags.Given("model") { // it is the model that fills
		return nil, cli.Usagef("--missing fill is for fit; a path takes skip or error")
	}
	t.input.format.Expected = []string{t.request.Target}
	s, err := openTable(env, file, t.input)
	if err != nil {
		return nil, err
	}
	defer s.close()
	q := t.request
	q.RefuseMissing, q.TimeOrdered, q.MaxBytes = t.input.missing == "error", t.options.TimeOrdered, t.options.Solver.MemoryLimit()
	q.NoScale, q.Trend = t.options.NoScale, followsTrend(t.options.Kernel.Kind)
	if q.Fill = q.Fill || q.Auto; t.input.missing != "" {
		q.Fill = t.input.missing == "fill"
	}
	restore := limitHeap(t.options.Solver)
	data, err := s.Train(env.Ctx, q)
	restore()
	if t.warn(env, s.Notes...); err != nil {
		return nil, s.blame(err)
	}
	t.warn(env, data.Warnings...)
	t.source, t.options.Weights, t.options.Groups, t.options.Encoding = s.name, data.Weights, data.Groups, &data.Encoding
	return data, nil
}
