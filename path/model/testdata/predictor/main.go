// Command predictor is the smallest program that embeds a model. CI keeps an eye on its size.
//
//	predictor MODEL NAME=VALUE...
package main

import (
	"fmt"
	"log"
	"os"
	"strings"

	"github.com/kere-go/kere/path/model"
)

func main() {
	if len(os.Args) < 2 {
		log.Fatal("usage: predictor MODEL NAME=VALUE...")
	}
	m, err := model.Load(os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	values := map[string]any{}
	for _, arg := range os.Args[2:] {
		name, value, _ := strings.Cut(arg, "=")
		values[name] = value
	}
	predictions, err := m.PredictNamed(values)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(m.Outputs(), predictions)
}
