package model_test

import (
	"fmt"
	"log"

	"github.com/kere-go/kere/path/model"
)

// A model that the kere command made knows its columns.
func ExampleModel_PredictNamed() {
	m, err := model.Load("testdata/model-v1.json")
	if err != nil {
		log.Fatal(err)
	}
	pred, err := m.PredictNamed(map[string]any{"size": 5, "new": true, "kind": "b", "day": "2024-01-20"})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s = %.2f\n", m.Outputs()[0], pred[0])
	// Output: expectile_0.25 = 1.61
}
