<?xml version="1.0" encoding="UTF-8"?>
<!-- An invented edition. None of its places, people or objects exists. -->
<epi>
  <type id="types/articles/inscription">
    <caption>Inscription</caption>
    <config format="json">{"header": [{"key": "{signature}"}, {"key": "{items.*[itemtype=object].date_value|first}"}], "dates": ["object"], "footnotes": ["app", "note"], "columns": {"signature": {"caption": "No.", "public": true, "default": true}, "name": {"caption": "Title", "public": true, "default": true}, "place": {"caption": "Place", "public": true, "key": "items.*[itemtype=location].property.path|collapse", "default": true}, "date": {"caption": "Date", "public": true, "key": "items.*[itemtype=object].date_value|first", "default": true}, "material": {"caption": "Material", "public": true, "key": "items.*[itemtype=object].property.lemma|collapse"}}, "triples": {"namespaces": {"epi": "", "schema": "https://schema.org/"}, "templates": [{"subject": "epi:{iri}", "predicate": "schema:name", "object": "{name}"}, {"subject": "epi:{iri}", "predicate": "schema:text", "object": "{items.*[itemtype=transcription].content}"}]}}</config>
  </type>
  <type id="types/sections/facts">
    <caption>Facts</caption>
    <config format="json">{"view": "table"}</config>
  </type>
  <type id="types/items/object">
    <caption>Object</caption>
    <config format="json">{"fields": {"property": "Material", "value": "Size", "date": "Date"}}</config>
  </type>
  <type id="types/items/location">
    <caption>Location</caption>
    <config format="json">{"fields": {"property": "Place", "content": "Position"}}</config>
  </type>
  <type id="types/items/prose">
    <caption>Prose</caption>
    <config format="json">{"fields": {"content": {"format": "xml", "caption": "Text", "showcaption": false}}}</config>
  </type>
  <type id="types/items/transcription">
    <caption>Transcription</caption>
    <config format="json">{"fields": {"content": {"format": "xml", "caption": "Transcription", "showcaption": false}, "translation": {"format": "xml", "caption": "Translation"}, "source_addition": {"caption": "Working notes", "public": false}}, "css_style": ".xml_tag_unclear { text-decoration: underline dotted; }"}</config>
  </type>
  <type id="types/properties/places">
    <caption>Places</caption>
    <config format="json">{"role": "search"}</config>
  </type>
  <type id="types/properties/materials">
    <caption>Materials</caption>
    <config format="json">{"role": "search"}</config>
  </type>
  <type id="types/properties/persons">
    <caption>Persons</caption>
    <config format="json">{"role": "index", "displayfield": "lemma"}</config>
  </type>
  <type id="types/links/unclear">
    <caption>Unclear letters</caption>
    <config format="json">{"tag_type": "format"}</config>
  </type>
  <type id="types/links/i">
    <caption>Italics</caption>
    <config format="json">{"tag_type": "format", "html": {"tag": "i"}}</config>
  </type>
  <type id="types/links/ex">
    <caption>Expansion</caption>
    <config format="json">{"tag_type": "bracket", "prefix": "(", "postfix": ")"}</config>
  </type>
  <type id="types/links/supplied">
    <caption>Restored letters</caption>
    <config format="json">{"tag_type": "bracket", "prefix": "[", "postfix": "]"}</config>
  </type>
  <type id="types/links/gap">
    <caption>Lost letters</caption>
    <config format="json">{"tag_type": "text", "prefix": "[", "postfix": "]", "attributes": {"letters": {"render": "text", "repeat": ".", "default": "---"}}}</config>
  </type>
  <type id="types/links/lb">
    <caption>New line</caption>
    <config format="json">{"tag_type": "break", "txt": {"tag_type": "text", "content": " / "}}</config>
  </type>
  <type id="types/links/dot">
    <caption>Word divider</caption>
    <config format="json">{"tag_type": "text", "content": " · "}</config>
  </type>
  <type id="types/links/anchor">
    <caption>Anchor</caption>
    <config format="json">{"tag_type": "empty"}</config>
  </type>
  <type id="types/links/person">
    <caption>Person</caption>
    <config format="json">{"tag_type": "format", "fields": {"to": {"format": "record"}}}</config>
  </type>
  <type id="types/links/ref">
    <caption>Reference</caption>
    <config format="json">{"tag_type": "text", "fields": {"to": {"format": "record", "render": "text"}}}</config>
  </type>
  <type id="types/links/web">
    <caption>Web link</caption>
    <config format="json">{"tag_type": "text", "attributes": {"value": {"render": "text"}, "href": {"render": "attribute"}}}</config>
  </type>
  <type id="types/footnotes/app">
    <caption>Apparatus</caption>
    <config format="json">{"tag_type": "text", "fields": {"name": {"format": "counter", "counter": "alphabetic", "render": "text"}, "content": {"format": "xml"}}}</config>
  </type>
  <type id="types/footnotes/note">
    <caption>Notes</caption>
    <config format="json">{"tag_type": "text", "fields": {"name": {"format": "counter", "counter": "numeric", "render": "text"}, "content": {"format": "xml"}}}</config>
  </type>
  <property id="properties/places/ellerbach" published="4"><lemma>Ellerbach</lemma></property>
  <property id="properties/places/church" published="4" parent_id="properties/places/ellerbach"><lemma>St Walburga</lemma><content>The parish church, rebuilt after the fire of 1427.</content></property>
  <property id="properties/places/mill" published="4" parent_id="properties/places/ellerbach"><lemma>Upper mill</lemma></property>
  <property id="properties/places/weidenfurt" published="4"><lemma>Weidenfurt</lemma></property>
  <property id="properties/places/bridge" published="4" parent_id="properties/places/weidenfurt"><lemma>Old bridge</lemma></property>
  <property id="properties/places/walpurgis" published="4" related_id="properties/places/church"><lemma>Walpurgis church</lemma></property>
  <property id="properties/materials/stone" published="4"><lemma>Stone</lemma></property>
  <property id="properties/materials/sandstone" published="4" parent_id="properties/materials/stone"><lemma>Sandstone</lemma></property>
  <property id="properties/materials/granite" published="4" parent_id="properties/materials/stone"><lemma>Granite</lemma></property>
  <property id="properties/materials/bronze" published="4"><lemma>Bronze</lemma></property>
  <property id="properties/persons/konrad" published="4"><lemma>Konrad, bell founder</lemma></property>
  <property id="properties/persons/mechthild" published="4"><lemma>Mechthild, miller</lemma></property>
  <project id="projects/survey/eller" published="4">
    <name>Inscriptions of the Eller valley</name>
    <article id="articles/inscription/bell" published="4">
      <signature>EW 1</signature>
      <name>The great bell of St Walburga</name>
      <section id="sections/facts/bell-object" sortno="1">
        <name>Object</name>
        <item id="items/object/bell-object" properties_id="properties/materials/bronze">
          <value>Diameter 112 cm</value>
          <date_value>1431</date_value>
        </item>
        <item id="items/location/bell-place" properties_id="properties/places/church">
          <content>In the west tower</content>
        </item>
      </section>
      <section id="sections/text/bell-description" sortno="2">
        <name>Description</name>
        <item id="items/prose/bell-description">
          <content>The inscription runs in two lines around the shoulder, between corded mouldings. A crack that was welded in the last century has taken some letters of the second line.<note id="n1" /> The script is a Gothic minuscule.</content>
        </item>
      </section>
      <section id="sections/text/bell-text" sortno="3">
        <name>Text</name>
        <item id="items/transcription/bell-text">
          <content>anno<dot />d<ex>omi</ex>ni<dot />m<dot />cccc<dot />xxxi<app id="a1" /><dot />me<dot />fecit<dot /><person id="p1">conradus</person><lb />vivos<dot />voco<dot />mor<supplied>tuos</supplied><app id="a2" /><dot /><unclear>pl</unclear>ango<dot /><gap letters="4" /></content>
          <translation>In the year of the Lord 1431 Konrad made me. I call the living, I mourn the dead […].</translation>
        </item>
      </section>
      <section id="sections/text/bell-commentary" sortno="4">
        <name>Commentary</name>
        <item id="items/prose/bell-commentary">
          <content>The bell replaced one that was lost in the fire of 1427.<note id="n2" /> The same founder appears on the mill stone <ref id="r1" />, whose <i>vivos</i> is spelt in the same way; compare <ref id="r2" />.<anchor id="x1" /></content>
        </item>
      </section>
      <link id="links/person/bell-p1" from_id="items/transcription/bell-text" from_field="content" from_tagid="p1" to_id="properties/persons/konrad" />
      <link id="links/ref/bell-r1" from_id="items/prose/bell-commentary" from_field="content" from_tagid="r1" to_id="articles/inscription/mill" />
      <link id="links/ref/bell-r2" from_id="items/prose/bell-commentary" from_field="content" from_tagid="r2" to_id="sections/text/mill-text" />
      <footnote id="footnotes/note/bell-n1" from_tagid="n1"><content>An older rubbing shows the crack, but not the weld.</content></footnote>
      <footnote id="footnotes/app/bell-a1" from_tagid="a1"><content>The last <i>i</i> is cast above the line.</content></footnote>
      <footnote id="footnotes/app/bell-a2" from_tagid="a2"><content>Restored from the rubbing.</content></footnote>
      <footnote id="footnotes/note/bell-n2" from_tagid="n2"><content>See the <web value="parish chronicle" href="https://example.org/chronicle" />, fol. 12.</content></footnote>
    </article>
    <article id="articles/inscription/mill" published="4">
      <signature>EW 2</signature>
      <name>A stone from the upper mill</name>
      <section id="sections/facts/mill-object" sortno="1">
        <name>Object</name>
        <item id="items/object/mill-object" properties_id="properties/materials/sandstone">
          <value>48 × 71 cm</value>
          <date_value>2. H. 15. Jh.</date_value>
        </item>
        <item id="items/location/mill-place" properties_id="properties/places/mill">
          <content>Over the door</content>
        </item>
      </section>
      <section id="sections/text/mill-description" sortno="2">
        <name>Description</name>
        <item id="items/prose/mill-description">
          <content>A lintel, weathered at its right end.</content>
        </item>
      </section>
      <section id="sections/text/mill-text" sortno="3">
        <name>Text</name>
        <item id="items/transcription/mill-text">
          <content><person id="p2">mechthildis</person><dot />molendinaria<lb />pro<dot /><person id="p3">conrado</person><dot />inter<dot />vivos<dot /><gap letters="0" /><app id="a3" /></content>
          <translation>Mechthild the miller, for Konrad, among the living […].</translation>
        </item>
      </section>
      <link id="links/person/mill-p2" from_id="items/transcription/mill-text" from_field="content" from_tagid="p2" to_id="properties/persons/mechthild" />
      <link id="links/person/mill-p3" from_id="items/transcription/mill-text" from_field="content" from_tagid="p3" to_id="properties/persons/konrad" />
      <footnote id="footnotes/app/mill-a3" from_tagid="a3"><content>About a third of the line is lost.</content></footnote>
    </article>
    <article id="articles/inscription/bridge" published="4">
      <signature>EW 3</signature>
      <name>Boundary stone at the old bridge</name>
      <section id="sections/facts/bridge-object" sortno="1">
        <name>Object</name>
        <item id="items/object/bridge-object" properties_id="properties/materials/granite">
          <value>Height 94 cm</value>
          <date_value>um 1600</date_value>
        </item>
        <item id="items/location/bridge-place" properties_id="properties/places/bridge">
          <content>On the left bank</content>
        </item>
      </section>
      <section id="sections/text/bridge-text" sortno="3">
        <name>Text</name>
        <item id="items/transcription/bridge-text">
          <content>HVC<dot />VSQ<ex>VE</ex></content>
          <translation>Thus far.</translation>
        </item>
      </section>
    </article>
  </project>
</epi>
