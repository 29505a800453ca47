const words = (text: string): string[] => text.trim().split(/\s+/)

const RECORD = words('uid pid tstamp crdate starttime endtime sorting sys_language_uid')

/** Of TYPO3's own tables, the columns that are known to be public content. */
export const PUBLIC_COLUMNS: Readonly<Record<string, readonly string[]>> = {
  pages: [
    ...RECORD,
    ...words(`
    title subtitle slug doktype is_siteroot nav_title nav_hide shortcut shortcut_mode target layout
    backend_layout backend_layout_next_level content_from_pid abstract description keywords author
    lastUpdated newUntil SYS_LASTCHANGED no_search seo_title no_index no_follow canonical_link
    og_title og_description twitter_title twitter_description twitter_card sitemap_priority
    sitemap_changefreq`),
  ],
  tt_content: [
    ...RECORD,
    ...words(`
    CType list_type colPos header subheader header_layout header_position header_link date bodytext
    layout frame_class space_before_class space_after_class sectionIndex linkToTop imagewidth
    imageheight imageorient imagecols imageborder image_zoom bullets_type cols table_class
    table_caption table_delimiter table_enclosure table_header_position table_tfoot target
    uploads_description uploads_type filelink_size filelink_sorting filelink_sorting_direction
    accessibility_title accessibility_bypass accessibility_bypass_text`),
  ],
  sys_category: [...RECORD, 'title'],
  sys_file_reference: words('uid uid_local link autoplay'),
  sys_file: words('uid name identifier extension mime_type size'),
}

/** What TYPO3 adds to any table for its editors, versions and visibility. */
export const BACKEND_COLUMN =
  /^(l1[08]n_(diffsource|state|source)|t3ver_.+|t3_origuid|tx_impexp_origuid|cruser_id|editlock|perms_.+|TSconfig|tsconfig_includes|rowDescription|notes|deleted|hidden|fe_group)$/i

/** The tables of TYPO3 and of its system extensions. */
export const OWN_TABLE =
  /^(pages(_language_overlay)?|tt_content|backend_layout|form_definition|(be|fe|sys|index|cache|cf|zzz_deleted)_.+|tx_(extensionmanager|impexp|linkvalidator|scheduler|rsaauth|form|redirects|webhooks)_.+)$/

/** Junction tables, which also link hidden records, and the search indexes and form entries of well-known extensions. */
export const PRIVATE_EXTENSION_TABLE =
  /_mm$|^tx_(kesearch|solr)_|^tx_powermail_domain_model_(mail|answer)$/
