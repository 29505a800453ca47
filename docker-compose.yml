# Databases for development. `docker compose up -d --wait`, then copy .env.example to .env.
services:
  postgres:
    image: postgres:17
    environment:
      POSTGRES_USER: typograph
      POSTGRES_PASSWORD: typograph
      POSTGRES_DB: typograph
    ports:
      - 127.0.0.1:5432:5432
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, because the server that sets the database up listens on the socket only.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=typograph]
      interval: 2s
      timeout: 3s
      retries: 30

  # `docker compose --profile mariadb up -d --wait`
  mariadb:
    profiles: [mariadb]
    image: mariadb:10.11
    environment:
      MARIADB_USER: typograph
      MARIADB_PASSWORD: typograph
      MARIADB_DATABASE: typograph
      MARIADB_ROOT_PASSWORD: typograph
    ports:
      - 127.0.0.1:3306:3306
    volumes:
      - mariadb:/var/lib/mysql
    healthcheck:
      test: [CMD, healthcheck.sh, --connect, --innodb_initialized]
      interval: 2s
      timeout: 3s
      retries: 30

  # `docker compose --profile mysql up -d --wait`
  mysql:
    profiles: [mysql]
    image: mysql:8.4
    environment:
      MYSQL_USER: typograph
      MYSQL_PASSWORD: typograph
      MYSQL_DATABASE: typograph
      MYSQL_ROOT_PASSWORD: typograph
    ports:
      - 127.0.0.1:3308:3306
    volumes:
      - mysql:/var/lib/mysql
    healthcheck:
      # Over TCP, for the same reason as PostgreSQL's.
      test: [CMD, mysqladmin, ping, --host=127.0.0.1, --silent]
      interval: 2s
      timeout: 3s
      retries: 60

volumes:
  postgres:
  mariadb:
  mysql:
