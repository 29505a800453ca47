-- The tables of shop.postgres.sql.
CREATE TABLE bill (id integer AUTO_INCREMENT PRIMARY KEY, customer varchar(255) NOT NULL, note varchar(255));
CREATE TABLE bill_line (
  id integer AUTO_INCREMENT PRIMARY KEY,
  bill_id integer NOT NULL,
  item varchar(255) NOT NULL,
  quantity integer NOT NULL,
  FOREIGN KEY (bill_id) REFERENCES bill (id)
);
