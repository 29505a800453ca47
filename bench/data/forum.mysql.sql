-- The rows and indexes of forum.postgres.sql.
CREATE TABLE board (id integer PRIMARY KEY, name varchar(255) NOT NULL);
CREATE TABLE author (id integer PRIMARY KEY, name varchar(255) NOT NULL, city varchar(255));
CREATE TABLE post (
  id integer PRIMARY KEY,
  board_id integer NOT NULL,
  author_id integer NOT NULL,
  title varchar(255) NOT NULL,
  body text,
  score integer NOT NULL,
  created_at datetime NOT NULL,
  INDEX (board_id, created_at, id),
  INDEX (author_id, id),
  INDEX (created_at, id),
  FOREIGN KEY (board_id) REFERENCES board (id),
  FOREIGN KEY (author_id) REFERENCES author (id)
);

INSERT INTO board SELECT seq, concat('Board ', seq) FROM seq_1_to_50;
INSERT INTO author SELECT seq, left(md5(concat('a', seq)), 9), concat('City ', seq % 40) FROM seq_1_to_5000;
INSERT INTO post
  SELECT seq, 1 + seq % 50, 1 + (seq * 7919) % 5000, concat('Post ', md5(concat('t', seq))), repeat(md5(seq), 6),
         seq * 31 % 1000, '2020-01-01' + INTERVAL seq * 5 MINUTE
  FROM seq_1_to_500000;
ANALYZE TABLE board, author, post;
