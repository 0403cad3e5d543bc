package model

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"reflect"
	"slices"

	"github.com/kere-go/kere/kernelmat"
	"github.com/kere-go/kere/kernelmat/feature"
	"github.com/kere-go/kere/path/safefile"
)

const (
	formatName    = "kere-model"
	formatVersion = 2
)

// version returns the oldest format that holds the spec, so that older programs can read
// all that they would read correctly.
func (s Spec) version() int {
	first := Spec{
		Kernel: s.Kernel, Features: s.Features, Rows: s.Rows, Landmarks: s.Landmarks, AllowCrossing: s.AllowCrossing,
		Scaler: s.Scaler, Curves: s.Curves, Support: s.Support,
	}
	if e := s.Encoding; e != nil {
		column := func(c feature.Column) feature.Column {
			return feature.Column{Name: c.Name, Kind: c.Kind, Log: c.Log, Categories: c.Categories, Origin: c.Origin}
		}
		first.Encoding = &feature.Encoding{Columns: slices.Clone(e.Columns), Target: column(e.Target), Weights: e.Weights}
		for i, c := range e.Columns {
			first.Encoding.Columns[i] = column(c)
		}
	}
	newKernel := s.Kernel.Kind == kernelmat.Matern32 || s.Kernel.Kind == kernelmat.Matern52
	if s.Kernel.Func, first.Kernel.Func = nil, nil; !newKernel && reflect.DeepEqual(s, first) {
		return 1
	}
	return 2
}

// Write writes the model in the format of docs/model-file.md.
func (m *Model) Write(w io.Writer) error {
	if m.outputs == nil {
		return errZeroModel
	}
	body, err := json.Marshal(m.spec)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(w, "{\"format\":%q,\"version\":%d,\"crc32\":%d,\"model\":\n%s\n}\n", formatName, m.spec.version(), crc32.ChecksumIEEE(body), body)
	return err
}

// Save writes the model to a file, whole or not at all.
func (m *Model) Save(name string) error { return safefile.Write(name, m.Write) }

// Load reads a model file.
func Load(name string) (*Model, error) {
	f, err := os.Open(name)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	m, err := Read(f)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return m, nil
}

// Read reads a model written by this or any earlier version of kere. It takes memory in
// proportion to the file.
func Read(r io.Reader) (*Model, error) {
	damaged := func(cause error) error { return fmt.Errorf("the model file is damaged: %w", cause) }
	var file struct {
		Format  string          `json:"format"`
		Version int             `json:"version"`
		CRC32   uint32          `json:"crc32"`
		Model   json.RawMessage `json:"model"`
	}
	var head headBuffer
	decoder := json.NewDecoder(io.TeeReader(r, &head))
	err := decoder.Decode(&file)
	switch ours := bytes.Contains(head, []byte(formatName)); {
	case file.Format == formatName && file.Version > formatVersion:
		return nil, fmt.Errorf("the model has format version %d, and this kere reads up to %d: upgrade kere", file.Version, formatVersion)
	case err != nil && ours:
		return nil, damaged(err)
	case err != nil && len(head) == 0 && err != io.EOF:
		return nil, err
	case file.Format != formatName:
		return nil, errors.New("not a kere model file")
	case err != nil || file.Version < 1:
		return nil, damaged(errors.New("its header is not valid"))
	}
	if _, err := decoder.Token(); err != io.EOF {
		return nil, damaged(errors.New("text follows the model"))
	}
	var body bytes.Buffer
	if err := json.Compact(&body, file.Model); err != nil || crc32.ChecksumIEEE(body.Bytes()) != file.CRC32 {
		return nil, damaged(errors.New("its checksum does not match"))
	}
	var spec Spec
	if err := json.Unmarshal(body.Bytes(), &spec); err != nil {
		return nil, damaged(err)
	}
	m, err := build(spec)
	if err != nil {
		return nil, damaged(err)
	}
	return m, nil
}

// A headBuffer keeps the first bytes written to it, which tell a damaged model file
// from a file of another kind.
type headBuffer []byte

func (h *headBuffer) Write(p []byte) (int, error) {
	*h = append(*h, p[:min(len(p), 64-len(*h))]...)
	return len(p), nil
}
