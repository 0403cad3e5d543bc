package model

import (
	"bytes"
	"encoding/json"
	"errors"
)

var errZeroModel = errors.New("the Model is empty: get one from a fit, Load, Read or New")

// MarshalBinary returns what Write writes, so that encoding/gob and the like can carry a model.
func (m Model) MarshalBinary() ([]byte, error) {
	var file bytes.Buffer
	if err := m.Write(&file); err != nil {
		return nil, err
	}
	return file.Bytes(), nil
}

// UnmarshalBinary makes m the model that Read finds in data. It is the one way to change a
// Model, and must not run while m is in use.
func (m *Model) UnmarshalBinary(data []byte) error {
	read, err := Read(bytes.NewReader(data))
	if err != nil {
		return err
	}
	*m = *read
	return nil
}

// MarshalJSON returns the model's file: as it is if that is JSON, or else as a base64 string.
func (m Model) MarshalJSON() ([]byte, error) {
	file, err := m.MarshalBinary()
	if err != nil || json.Valid(file) {
		return file, err
	}
	return json.Marshal(file)
}

// UnmarshalJSON is UnmarshalBinary for what MarshalJSON returns. A null leaves m as it is.
func (m *Model) UnmarshalJSON(data []byte) error {
	data = bytes.TrimSpace(data)
	if string(data) == "null" {
		return nil
	}
	if !bytes.HasPrefix(data, []byte(`"`)) {
		return m.UnmarshalBinary(data)
	}
	var file []byte
	if err := json.Unmarshal(data, &file); err != nil {
		return err
	}
	return m.UnmarshalBinary(file)
}
