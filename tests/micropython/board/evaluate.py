"""Evaluates expressions in turn: each gives its value, bytes as hex, or its exception."""

import json
from array import array

import emgc

with open("given") as file:
    given = json.load(file)
names = {name: getattr(emgc, name) for name in dir(emgc)}
names.update(array=array, emgc=emgc)
results = []
for expression in given:
    try:
        value = eval(expression, names)
        results.append(value.hex() if isinstance(value, bytes) else value)
    except Exception as error:
        results.append(f"{type(error).__name__}: {error}")
print(json.dumps(results))
