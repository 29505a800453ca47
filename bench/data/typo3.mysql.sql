-- A TYPO3 site with its usual indexes: 10,000 pages on six levels, and 100,000 content rows.
-- Every second page and its content also have a translation. Every 50th page extends its rules to its subpages.
create table pages (
  uid integer primary key, pid integer not null, sorting integer not null default 0,
  deleted smallint not null default 0, hidden smallint not null default 0,
  starttime integer not null default 0, endtime integer not null default 0, fe_group varchar(255) not null default '',
  t3ver_oid integer not null default 0, t3ver_wsid integer not null default 0, t3ver_state smallint not null default 0,
  sys_language_uid integer not null default 0, l10n_parent integer not null default 0, l18n_cfg smallint not null default 0,
  doktype integer not null default 1, extendToSubpages smallint not null default 0, title varchar(255) not null, slug varchar(255)
);
create table tt_content (
  uid integer primary key, pid integer not null, sorting integer not null default 0,
  deleted smallint not null default 0, hidden smallint not null default 0,
  starttime integer not null default 0, endtime integer not null default 0, fe_group varchar(255) not null default '',
  t3ver_oid integer not null default 0, t3ver_wsid integer not null default 0, t3ver_state smallint not null default 0,
  sys_language_uid integer not null default 0, l18n_parent integer not null default 0,
  header varchar(255) not null, bodytext text
);

insert into pages (uid, pid, sorting, extendToSubpages, title, slug)
  select n, case when n = 1 then 0 else 1 + (n - 2) div 7 end, n, case when n % 50 = 0 then 1 else 0 end, concat('Page ', n), concat('/page-', n)
  from (select cast(seq as signed) as n from seq_1_to_10000) s;
insert into pages (uid, pid, sorting, sys_language_uid, l10n_parent, title, slug)
  select uid + 10000, pid, sorting, 1, uid, concat('Seite ', uid), slug from pages where uid % 2 = 0;
insert into tt_content (uid, pid, sorting, header, bodytext)
  select n, 1 + (n - 1) div 10, n, concat('Header ', n), repeat(md5(concat(n)), 10) from (select cast(seq as signed) as n from seq_1_to_100000) s;
insert into tt_content (uid, pid, sorting, sys_language_uid, l18n_parent, header, bodytext)
  select uid + 100000, pid, sorting, 1, uid, concat('Titel ', uid), bodytext from tt_content where pid % 2 = 0;

create index pages_parent on pages (pid, deleted, hidden);
create index pages_language on pages (l10n_parent, sys_language_uid);
create index pages_slug on pages (slug);
create index content_parent on tt_content (pid, sorting);
create index content_language on tt_content (l18n_parent, sys_language_uid);
analyze table pages, tt_content;
