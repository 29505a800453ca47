-- The rows and indexes of portal.postgres.sql.
CREATE TABLE taxonomy (uid integer PRIMARY KEY, name varchar(255) NOT NULL, description text);
CREATE TABLE discipline (
  uid integer PRIMARY KEY,
  name varchar(255) NOT NULL,
  description text,
  taxonomy integer NOT NULL,
  INDEX (taxonomy, uid),
  FOREIGN KEY (taxonomy) REFERENCES taxonomy (uid)
);
CREATE TABLE expert (
  uid integer PRIMARY KEY,
  given_name varchar(255) NOT NULL,
  family_name varchar(255) NOT NULL,
  email varchar(255) NOT NULL,
  biography text,
  primary_discipline integer NOT NULL,
  INDEX (primary_discipline, uid),
  INDEX (family_name, uid),
  FOREIGN KEY (primary_discipline) REFERENCES discipline (uid)
);
CREATE TABLE expert_discipline_mm (
  uid_local integer NOT NULL,
  uid_foreign integer NOT NULL,
  sorting integer NOT NULL,
  PRIMARY KEY (uid_local, sorting),
  FOREIGN KEY (uid_local) REFERENCES expert (uid),
  FOREIGN KEY (uid_foreign) REFERENCES discipline (uid)
);

INSERT INTO taxonomy SELECT seq, concat('Taxonomy ', seq), repeat(md5(seq), 3) FROM seq_1_to_100;
INSERT INTO discipline
  SELECT seq, concat('Discipline ', seq), repeat(md5(seq), 3), 1 + seq % 100 FROM seq_1_to_5000;
INSERT INTO expert
  SELECT seq, left(md5(concat('g', seq)), 7), left(md5(concat('f', seq)), 10),
         concat('expert', seq, '@example.org'), repeat(md5(seq), 12), 1 + (seq * 7919) % 5000
  FROM seq_1_to_100000;
INSERT INTO expert_discipline_mm
  SELECT n.seq, 1 + (n.seq * 31 + s.seq * 1777) % 5000, s.seq FROM seq_1_to_100000 n, seq_1_to_3 s ORDER BY 1, 3;
ANALYZE TABLE taxonomy, discipline, expert, expert_discipline_mm;
