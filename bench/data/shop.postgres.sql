-- Empty tables for the benchmark's writes.
CREATE TABLE bill (id serial PRIMARY KEY, customer text NOT NULL, note text);
CREATE TABLE bill_line (
  id serial PRIMARY KEY,
  bill_id integer NOT NULL REFERENCES bill,
  item text NOT NULL,
  quantity integer NOT NULL
);
CREATE INDEX ON bill_line (bill_id, id);
